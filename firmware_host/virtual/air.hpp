// What the virtual devices of one folder share: a description, and a ring of sent samples each.
#pragma once

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cmath>
#include <complex>
#include <fstream>
#include <stdexcept>
#include <string>
#include <vector>

using Sample = std::complex<float>;
using Tick = long long;

// One device's transmissions, by the ticks of its own sample clock. It lives in a mapped file.
struct Ring {
    static constexpr Tick block = 256, blocks = 1 << 13, length = block * blocks;

    double tickRate;  // per second of the air's time
    double carrier;
    std::atomic<Tick> stamps[blocks];  // which block of time each one holds
    Sample samples[length];

    void write(Tick tick, const Sample *from, size_t count) {
        for (const Tick end = tick + count; tick < end; ++tick) {
            std::atomic<Tick> &stamp = stamps[tick / block % blocks];
            if (stamp != tick / block) {
                std::fill_n(samples + tick / block % blocks * block, block, Sample());
                stamp = tick / block;
            }
            samples[tick % length] = *from++;
        }
    }

    // False when all of them are silence.
    bool read(Tick tick, Sample *into, size_t count) const {
        bool any = false;
        for (const Tick end = tick + count; tick < end;) {
            const Tick run = std::min(end - tick, block - tick % block);
            const bool sent = stamps[tick / block % blocks] == tick / block;
            into = sent ? std::copy_n(samples + tick % length, run, into) : std::fill_n(into, run, Sample());
            any |= sent;
            tick += run;
        }
        return any;
    }
};

struct Station {
    double ppm, phase, delay;  // phase and delay are in samples
    std::vector<Sample> gains;  // from each station
    Ring *ring;
};

class Air {
public:
    explicit Air(const std::string &folder) : folder(folder) {
        std::ifstream description(folder + "/air.txt");
        size_t count = 0;
        description >> speed >> epoch >> noise >> scale >> count;
        stations.resize(count);
        for (size_t index = 0; index < count; ++index) {
            Station &station = stations[index];
            description >> station.ppm >> station.phase >> station.delay;
            station.gains.resize(count);
            for (Sample &gain : station.gains) description >> gain;
            station.ring = mapRing(path(index, "ring"));
        }
        if (!description) throw std::runtime_error("cannot read " + folder + "/air.txt");
    }

    ~Air() {
        for (Station &station : stations) munmap(station.ring, sizeof(Ring));
    }

    // Seconds since the epoch. A whole number is a pulse.
    double now() const {
        const std::chrono::duration<long double> time = std::chrono::system_clock::now().time_since_epoch();
        return double(time.count() * speed - epoch);
    }

    std::string path(size_t station, const std::string &suffix) const {
        return folder + "/" + std::to_string(station) + "." + suffix;
    }

    const std::string folder;
    double speed, epoch, noise, scale;  // the noise and the stations' gains include the scale
    std::vector<Station> stations;

private:
    static Ring *mapRing(const std::string &path) {
        const int file = open(path.c_str(), O_RDWR | O_CREAT, 0600);
        void *memory = MAP_FAILED;
        if (file >= 0 && ftruncate(file, sizeof(Ring)) == 0)
            memory = mmap(nullptr, sizeof(Ring), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        close(file);
        if (memory == MAP_FAILED) throw std::runtime_error("cannot map " + path);
        return static_cast<Ring *>(memory);
    }
};
