// A SoapySDR device on a shared virtual air. A file N.FAULT in the air's folder makes device N misbehave
// (docs/rehearsal.md).
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <deque>
#include <mutex>
#include <thread>

#include "receiver.hpp"

using SoapySDR::Kwargs;
using SoapySDR::Stream;
using Names = std::vector<std::string>;
using Text = const std::string &;

class VirtualDevice : public SoapySDR::Device {
public:
    explicit VirtualDevice(const Kwargs &args)
        : air(args.at("air")), self(std::stoul(args.at("serial"))), station(air.stations.at(self)),
          receiver(air, self) {
        retune();
        // Like hardware, it counts from when it was opened.
        label = -count();
    }

    std::string getDriverKey() const override { return has("hackrf") ? "HackRF" : "intentmac_virtual"; }
    std::string getHardwareKey() const override { return "virtual"; }
    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX || !has("receive-only"); }
    Names listAntennas(int, size_t) const override { return {"TX/RX", "RX2"}; }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int, size_t, Text) const override { return {0, 76, 1}; }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, Text name) const override {
        return {name == "RF" ? tuningRange : SoapySDR::Range(0, 0)};
    }
    double getFrequency(int, size_t, Text name) const override { return name == "RF" ? frequency : 0; }
    void setFrequency(int, size_t, Text name, double value, const Kwargs &) override {
        if (name == "RF") frequency = std::clamp(value, tuningRange.minimum(), tuningRange.maximum());
        retune();
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {{1e4, 2e7}}; }
    double getMasterClockRate() const override { return rate; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double value) override {
        rate = std::clamp(std::round(value), 1e4, 2e7);
        retune();
        label = -count();
    }

    Names listClockSources() const override { return {"internal", "external", "gpsdo"}; }
    Names listTimeSources() const override { return listClockSources(); }
    void setClockSource(Text source) override {
        disciplined = source != "internal";
        retune();
    }
    Names listSensors() const override { return {"ref_locked", "gps_locked"}; }
    SoapySDR::ArgInfo getSensorInfo(Text name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(Text) const override { return disciplined && !has("unlocked") ? "true" : "false"; }

    bool hasHardwareTime(Text) const override { return !has("untimed"); }
    long long getHardwareTime(Text what) const override {
        const Tick tick = what == "PPS" ? countAt(std::floor(air.now())) : count();
        return SoapySDR::ticksToTimeNs(tick + labelAt(tick), rate);
    }
    void setHardwareTime(long long time, Text what) override {
        const Tick tick = what == "PPS" ? countAt(std::floor(air.now()) + 1) : count();
        label = labelAt(count());
        relabelAt = tick;
        nextLabel = SoapySDR::timeNsToTicks(time, rate) - tick;
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    Stream *setupStream(int direction, Text format, const std::vector<size_t> &, const Kwargs &) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("the virtual device has only CF32");
        return reinterpret_cast<Stream *>(direction == SOAPY_SDR_RX ? &nextRead : &nextWrite);
    }
    size_t getStreamMTU(Stream *) const override { return mtu; }
    int activateStream(Stream *stream, int, long long, size_t) override {
        if (stream == reinterpret_cast<Stream *>(&nextRead)) nextRead = count();
        return 0;
    }
    int deactivateStream(Stream *, int, long long) override { return 0; }

    int readStream(Stream *, void *const *buffers, size_t wanted, int &flags, long long &time, long timeout) override {
        if (count() - nextRead > bufferSeconds * rate || consume("overflow")) {
            nextRead = count() + mtu;
            return SOAPY_SDR_OVERFLOW;
        }
        const size_t taken = std::min(wanted, mtu);
        if (!waitFor(nextRead + taken, timeout)) return SOAPY_SDR_TIMEOUT;
        receiver.hear(nextRead, static_cast<Sample *>(buffers[0]), taken, has("deaf"));
        flags = SOAPY_SDR_HAS_TIME;
        time = SoapySDR::ticksToTimeNs(nextRead + labelAt(nextRead), rate);
        nextRead += taken;
        return int(taken);
    }

    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags, long long time, long timeout) override {
        const Tick earliest = count() + Tick(leadSeconds * rate);
        if (flags & SOAPY_SDR_HAS_TIME) {
            nextWrite = SoapySDR::timeNsToTicks(time, rate) - labelAt(earliest);
            dropping = nextWrite < earliest;
            if (dropping && !has("silent-late")) report(SOAPY_SDR_TIME_ERROR, time);
        } else if (!dropping && (nextWrite < earliest || consume("underflow"))) {
            dropping = true;
            report(SOAPY_SDR_UNDERFLOW, getHardwareTime(""));
        }
        const size_t taken = std::min(offered, mtu);
        if (!dropping) {
            if (!waitFor(nextWrite - Ring::length / 2, timeout)) return SOAPY_SDR_TIMEOUT;
            station.ring->write(nextWrite, static_cast<const Sample *>(buffers[0]), taken);
        }
        nextWrite += taken;
        return int(taken);
    }

    int readStreamStatus(Stream *, size_t &channels, int &flags, long long &time, long) override {
        const std::lock_guard<std::mutex> lock(eventsMutex);
        if (events.empty()) return SOAPY_SDR_TIMEOUT;
        const auto [code, when] = events.front();
        events.pop_front();
        channels = 1, flags = SOAPY_SDR_HAS_TIME, time = when;
        return code;
    }

private:
    // One crystal drives both the sample clock and the carrier.
    void retune() {
        const double error = 1 + (disciplined ? 0 : station.ppm * 1e-6);
        station.ring->tickRate = rate * error;
        station.ring->carrier = frequency * error;
    }

    Tick countAt(double time) const { return Tick(time * station.ring->tickRate + station.phase); }
    Tick count() const { return countAt(air.now()); }
    Tick labelAt(Tick tick) const { return relabelAt && tick >= relabelAt ? nextLabel : label; }

    bool waitFor(Tick tick, long timeoutMicroseconds) const {
        const double seconds = (tick - count()) / rate / air.speed, most = timeoutMicroseconds * 1e-6;
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(seconds, most)));
        return seconds <= most;
    }

    bool has(Text fault) const { return access(air.path(self, fault).c_str(), F_OK) == 0; }
    bool consume(Text fault) const { return unlink(air.path(self, fault).c_str()) == 0; }

    void report(int code, long long time) {
        const std::lock_guard<std::mutex> lock(eventsMutex);
        events.emplace_back(code, time);
    }

    static constexpr size_t mtu = 2000;
    static constexpr double leadSeconds = 0.0005, bufferSeconds = 0.5;
    const SoapySDR::Range tuningRange{1e6, 6e9};

    Air air;
    const size_t self;
    Station &station;
    Receiver receiver;
    double rate = 1e6, frequency = 1e9;
    bool disciplined = false, dropping = true;
    Tick nextRead = 0, nextWrite = 0;
    // The device's time is its count of samples plus a label, which a pulse can change.
    std::atomic<Tick> label{0}, nextLabel{0}, relabelAt{0};
    std::mutex eventsMutex;
    std::deque<std::pair<int, long long>> events;
};

static SoapySDR::KwargsList find(const Kwargs &args) {
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

static SoapySDR::Device *make(const Kwargs &args) { return new VirtualDevice(args); }

static SoapySDR::Registry registration("intentmac_virtual", &find, &make, SOAPY_SDR_ABI_VERSION);
