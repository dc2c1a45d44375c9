// What one virtual device hears: the others' rings, resampled to its clock and shifted to its carrier.
#pragma once

#include <array>
#include <random>

#include "gains.hpp"

struct Hearing {
    bool deaf, isolated;  // from all, and from its own transmitter
    float gain;
    double dcSamples;  // the time constant of automatic DC correction; 0 holds what it has
};

class Receiver {
public:
    Receiver(const Air &air, size_t self) : air(air), self(self), gains(air, self), random(self + 1), noise(1 << 16) {
        std::normal_distribution<float> normal(0, air.noise / std::sqrt(2.0));
        for (Sample &sample : noise) sample = {normal(random), normal(random)};
        for (int phase = 0; phase <= phases; ++phase)
            for (int tap = 0; tap < taps; ++tap) {
                const double x = M_PI * (tap - before - double(phase) / phases + 1e-9);
                kernels[phase][tap] = std::sin(x) / x * std::pow(std::cos(x / taps), 2);
            }
    }

    // False if the air's gains for that time are missing.
    bool hear(double first, Sample *out, size_t count, const Hearing &hearing) {
        const Station &own = air.stations[self];
        if (!gains.seek((first - own.phase) / own.ring->tickRate, 1 / own.ring->tickRate, count)) return false;
        for (size_t index = 0; index < count; ++index) out[index] = noise[random() % noise.size()];
        for (size_t sender = air.stations.size(); sender < gains.senders && !hearing.deaf; ++sender) {
            Sample *next = out;
            for (const Sample gain : gains.of(sender, count)) *next++ += gain * noise[random() % noise.size()];
        }
        for (size_t sender = 0; sender < air.stations.size() && !hearing.deaf; ++sender)
            if (sender != self || !hearing.isolated) add(sender, first, out, count);
        const Sample dcOffset(0.02f, -0.01f);
        const float step = hearing.dcSamples ? 1 / hearing.dcSamples : 0;
        for (size_t index = 0; index < count; ++index) {
            const Sample sample = out[index] * hearing.gain + dcOffset - correction;
            out[index] = {std::clamp(sample.real(), -1.f, 1.f), std::clamp(sample.imag(), -1.f, 1.f)};
            correction += step * out[index];
        }
        return true;
    }

private:
    void add(size_t sender, double first, Sample *out, size_t count) {
        const Station &from = air.stations[sender], &to = air.stations[self];
        const double rate = to.ring->tickRate, shift = from.ring->carrier - to.ring->carrier;
        const bool isUnheard = !gains.hasBegun && to.gains[sender] == Sample();
        if (isUnheard || from.ring->tickRate == 0 || std::abs(shift) > rate / 2) return;
        const double time = (first - to.phase) / rate, step = from.ring->tickRate / rate;
        const double position = time * from.ring->tickRate + from.phase - from.delay;
        const Tick start = Tick(position) - before;
        sent.resize(size_t(count * step) + taps + 2);
        if (start < 0 || !from.ring->read(start, sent.data(), sent.size())) return;

        const std::vector<Sample> &path = gains.of(sender, count);
        auto carrier = std::polar(1.0, 2 * M_PI * shift * time);
        const auto turn = std::polar(1.0, 2 * M_PI * shift / rate);
        for (size_t index = 0; index < count; ++index, carrier *= turn) {
            const double place = position - Tick(position) + index * step;
            const auto &kernel = kernels[int((place - int(place)) * phases + 0.5)];
            Sample sum;
            for (int tap = 0; tap < taps; ++tap) sum += kernel[tap] * sent[int(place) + tap];
            out[index] += sum * path[index] * Sample(carrier);
        }
    }

    static constexpr int taps = 16, before = taps / 2 - 1, phases = 128;
    const Air &air;
    const size_t self;
    ChangingGains gains;
    std::mt19937 random;
    Sample correction;
    std::vector<Sample> noise, sent;
    std::array<std::array<float, taps>, phases + 1> kernels;
};
