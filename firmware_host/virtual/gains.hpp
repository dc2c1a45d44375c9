// The gains at one device of air that changes, from the files that testbed/backends/gain_feed.py writes.
#pragma once

#include <deque>

#include "air.hpp"

class ChangingGains {
public:
    ChangingGains(const Air &air, size_t self) : air(air), self(self) {}

    // Moves on to so many samples from that time. False if their gains have not been written.
    bool seek(double time, double interval, size_t count) {
        if (!span && !(std::ifstream(air.folder + "/gains.start") >> start >> rate >> span >> senders)) return true;
        first = (time - (start - air.epoch)) * rate, step = interval * rate;
        const double last = first + step * count;
        if (!(hasBegun = last >= 0)) return true;
        while (knots.size() > 1 && knots[1].tick <= first) knots.pop_front();
        nextSpan = std::max(nextSpan, Tick(first / span));
        for (; knots.empty() || knots.back().tick <= last; ++nextSpan)
            if (!load(nextSpan)) return false;
        return true;
    }

    // For each of those samples. An interferer's multiply the noise.
    const std::vector<Sample> &of(size_t sender, size_t count) {
        const bool isStation = sender < air.stations.size();
        const float scale = isStation ? air.scale : 1;
        gains.assign(count, isStation ? air.stations[self].gains[sender] : Sample());
        auto after = knots.begin();
        for (size_t index = 0; index < count && hasBegun && sender != self; ++index) {
            const double tick = first + index * step;
            while (after->tick <= tick) ++after;
            if (after == knots.begin()) continue;
            const Knot &before = *std::prev(after);
            const float part = (tick - before.tick) / (after->tick - before.tick);
            gains[index] = scale * (before.gains[sender] * (1 - part) + after->gains[sender] * part);
        }
        return gains;
    }

    bool hasBegun = false;  // until then, and in still air, the stations' own gains hold
    size_t senders = 0;

private:
    struct Knot {
        Tick tick;
        std::vector<Sample> gains;
    };

    bool load(Tick number) {
        std::ifstream file(air.folder + "/gains." + std::to_string(number), std::ios::binary);
        std::vector<Sample> all(air.stations.size() * senders);
        Tick tick;
        while (file.read(reinterpret_cast<char *>(&tick), sizeof tick) &&
               file.read(reinterpret_cast<char *>(all.data()), all.size() * sizeof(Sample)))
            knots.push_back({tick, {all.begin() + self * senders, all.begin() + (self + 1) * senders}});
        return file.is_open();
    }

    const Air &air;
    const size_t self;
    double start = 0, rate = 0, first = 0, step = 0;  // the last two are in the run's ticks
    Tick span = 0, nextSpan = 0;
    std::deque<Knot> knots;
    std::vector<Sample> gains;
};
