// How each family of devices turns what is written to it into samples on the air (docs/devices.md).
// Ticks here are a device's own count of samples.
#pragma once

#include <SoapySDR/Constants.h>
#include <SoapySDR/Errors.h>

#include <deque>
#include <optional>

#include "air.hpp"
#include "model.hpp"

struct Write {
    std::vector<Sample> samples;
    std::optional<Tick> tick;
    bool ends;
    Tick now, earliest;  // the first tick that a write made now can still reach
};

struct Event {
    int code;  // 0 acknowledges a burst
    Tick tick, due;  // what it says, and when it can be read
};

class Transmitter {
public:
    explicit Transmitter(Ring &ring) : ring(ring) {}
    virtual ~Transmitter() = default;

    virtual size_t mtu() const = 0;
    // 0, or an error code.
    virtual int write(const Write &) = 0;

    virtual std::optional<Event> nextEvent(Tick now) {
        if (events.empty() || events.front().due > now) return {};
        const Event event = events.front();
        events.pop_front();
        return event;
    }

    Tick next = 0;  // of the sample after the last one written

protected:
    void send(Tick tick, const std::vector<Sample> &samples) {
        ring.write(tick, samples.data(), samples.size());
        busyUntil = tick + samples.size();
    }

    Ring &ring;
    Tick busyUntil = 0;
    std::deque<Event> events;
};

// After UHD's new_tx_control.v and radio_tx_core.v. A packet's time counts only while nothing is being sent.
class UsrpTransmitter : public Transmitter {
public:
    UsrpTransmitter(Ring &ring, const Model &model, const SoapySDR::Kwargs &args, double rate)
        : Transmitter(ring), filter(size_t(model.number("filter_samples"))), leak(model.number("carrier_leak")),
          rise(1 - std::exp(-1 / (model.number("ramp_seconds") * rate + 1e-9))),
          isRfnoc(model.name("family") == "x300"), packet(model.number("packet_samples")) {
        const auto policy = args.find("underflow_policy");
        dropsBursts = !isRfnoc && policy != args.end() && policy->second == "next_burst";
    }

    size_t mtu() const override { return packet; }

    int write(const Write &packet) override {
        if (running && next < packet.earliest) fail(SOAPY_SDR_UNDERFLOW, packet.now);
        if (!running) next = packet.tick.value_or(next);
        if (!running && !dropping) {
            running = next >= packet.earliest && next > busyUntil;
            gain = 0;
            if (!running) fail(SOAPY_SDR_TIME_ERROR, std::max(packet.now, busyUntil));
        }
        if (running) send(next, filtered(packet.samples));
        next += packet.samples.size();
        if (packet.ends) {
            if (running) events.push_back({0, next, next});
            // A B200's filters only stop, so what they hold opens the next burst.
            if (isRfnoc) std::fill(filter.begin(), filter.end(), Sample());
            running = dropping = false;
        }
        return 0;
    }

private:
    void fail(int code, Tick when) {
        events.push_back({code, when, when});
        running = false;
        dropping = dropsBursts;
    }

    std::vector<Sample> filtered(std::vector<Sample> samples) {
        for (Sample &sample : samples) {
            filter.push_back(sample);
            gain += (1 - gain) * rise;
            sample = gain * (filter.front() + leak);
            filter.pop_front();
        }
        return samples;
    }

    std::deque<Sample> filter;
    const float leak, rise;
    const bool isRfnoc;
    const size_t packet;
    float gain = 0;
    bool dropsBursts, running = false, dropping = false;
};

// After LimeSuite's fifo.h and Streamer.cpp. A packet leaves the host when it is full or ends a burst.
class LimeTransmitter : public Transmitter {
public:
    LimeTransmitter(Ring &ring, const Model &model, double rate, Tick now)
        : Transmitter(ring), packet(model.number("packet_samples")), patience(0.1 * rate), idleSince(now) {}

    size_t mtu() const override { return packet; }

    int write(const Write &write) override {
        next = write.tick.value_or(next);
        for (size_t index = 0; index < write.samples.size(); ++index) {
            held.push_back(write.samples[index]);
            ++next;
            if (held.size() == packet || (write.ends && index + 1 == write.samples.size())) submit(write);
        }
        return 0;
    }

    std::optional<Event> nextEvent(Tick now) override {
        if (now - idleSince > patience) {
            events.push_back({SOAPY_SDR_UNDERFLOW, lastTimestamp, now});
            idleSince = now;
        }
        return Transmitter::nextEvent(now);
    }

private:
    void submit(const Write &write) {
        const Tick tick = next - held.size(), free = std::max(write.earliest, busyUntil);
        lastTimestamp = tick + packet - 1;
        idleSince = write.now;
        if (write.tick && tick < free)
            events.push_back({SOAPY_SDR_TIME_ERROR, lastTimestamp, write.now + Tick(packet)});
        else
            send(write.tick ? tick : free, held);
        held.clear();
    }

    const size_t packet;
    const Tick patience;
    Tick idleSince, lastTimestamp = 0;
    std::vector<Sample> held;
};

// After libbladeRF's sync.c and fifo_reader.vhd. Only whole buffers leave the host, and the FPGA sends a
// message whose time has passed at once.
class BladeTransmitter : public Transmitter {
public:
    BladeTransmitter(Ring &ring, const Model &model, size_t messagesInBuffer)
        : Transmitter(ring), payload(model.number("packet_samples")), messagesInBuffer(messagesInBuffer) {}

    size_t mtu() const override { return payload * messagesInBuffer; }

    int write(const Write &write) override {
        if (write.tick && *write.tick < next) return SOAPY_SDR_TIME_ERROR;
        while (write.tick && next < *write.tick && isFilling()) append({}, write);
        next = write.tick.value_or(next);
        for (const Sample sample : write.samples) append(sample, write);
        if (write.ends) {
            while (!buffer.empty()) append({}, write);
            events.push_back({0, next, next});
        }
        return 0;
    }

private:
    struct Message {
        Tick tick;
        std::vector<Sample> samples;
    };

    bool isFilling() const { return !buffer.empty() && buffer.back().samples.size() < payload; }

    void append(Sample sample, const Write &write) {
        if (!isFilling()) buffer.push_back({next, {}});
        buffer.back().samples.push_back(sample);
        ++next;
        if (buffer.size() < messagesInBuffer || isFilling()) return;
        for (const Message &message : buffer)
            send(std::max({message.tick, write.earliest, busyUntil}), message.samples);
        buffer.clear();
    }

    const size_t payload, messagesInBuffer;
    std::vector<Message> buffer;
};
