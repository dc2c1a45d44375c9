// A SoapySDR device on a shared virtual air. A file N.FAULT in the air's folder makes device N misbehave
// (docs/rehearsal.md).
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Formats.hpp>
#include <SoapySDR/Registry.hpp>
#include <SoapySDR/Time.hpp>
#include <memory>
#include <thread>

#include "receiver.hpp"
#include "transmitters.hpp"

using SoapySDR::Kwargs;
using SoapySDR::Stream;

class VirtualDevice : public SoapySDR::Device {
public:
    explicit VirtualDevice(const Kwargs &args)
        : air(args.at("air")), self(std::stoul(args.at("serial"))), station(air.stations.at(self)),
          model(air.path(self, "model")), family(model.name("family")), receiver(air, self) {
        retune();
        // Like hardware, it counts from when it was opened.
        label = -count();
    }

    std::string getDriverKey() const override { return has("hackrf") ? "HackRF" : model.name("driver_key"); }
    std::string getHardwareKey() const override { return model.name("hardware_key"); }
    size_t getNumChannels(int direction) const override {
        return direction == SOAPY_SDR_TX && has("receive-only") ? 0 : size_t(model.number("channels"));
    }
    Names listAntennas(int direction, size_t) const override { return model.names(side(direction) + "_antennas"); }

    Names listGains(int, size_t) const override { return {"PGA"}; }
    SoapySDR::Range getGainRange(int direction, size_t, Text) const override {
        const auto gains = model.range(side(direction) + "_gains");
        return {gains.minimum(), gains.maximum(), 0.25};
    }
    bool hasDCOffsetMode(int direction, size_t) const override {
        return direction == SOAPY_SDR_RX && model.number("dc_seconds") > 0;
    }
    bool getDCOffsetMode(int, size_t) const override { return tracksDc; }
    void setDCOffsetMode(int, size_t, bool automatic) override { tracksDc = automatic; }

    Names listFrequencies(int, size_t) const override { return {"RF"}; }
    SoapySDR::RangeList getFrequencyRange(int, size_t, Text name) const override {
        return {name == "RF" ? model.range("frequencies") : SoapySDR::Range(0, 0)};
    }
    double getFrequency(int, size_t channel, Text name) const override {
        return name == "RF" ? frequencies.at(channel) : 0;
    }
    void setFrequency(int, size_t channel, Text name, double value, const Kwargs &) override {
        if (name == "RF") frequencies.at(channel) = within("frequencies", value);
        retune();
    }

    SoapySDR::RangeList getSampleRateRange(int, size_t) const override { return {model.range("rates")}; }
    double getMasterClockRate() const override { return rate; }
    double getSampleRate(int, size_t) const override { return rate; }
    void setSampleRate(int, size_t, double value) override {
        rate = within("rates", value);
        if (family == "x300") {
            // Up to two half-band filters, and a CIC that interpolates by up to 255.
            const double ratio = 200e6 / rate, step = ratio > 510 ? 4 : ratio > 255 ? 2 : 1;
            rate = 200e6 / (step * std::round(ratio / step));
        } else if (family == "bladerf") {
            rate = std::floor(rate);
        }
        retune();
        label = -count();
    }

    Names listClockSources() const override { return model.names("clock_sources"); }
    Names listTimeSources() const override { return model.names("time_sources"); }
    void setClockSource(Text source) override { chooseSources(source, timeSource); }
    void setTimeSource(Text source) override { chooseSources(clockSource, source); }
    Names listSensors() const override { return model.names("sensors"); }
    SoapySDR::ArgInfo getSensorInfo(Text name) const override {
        SoapySDR::ArgInfo info;
        info.key = info.name = name;
        info.type = SoapySDR::ArgInfo::BOOL;
        return info;
    }
    std::string readSensor(Text) const override { return isDisciplined() && !has("unlocked") ? "true" : "false"; }

    bool hasHardwareTime(Text) const override { return !has("untimed"); }
    long long getHardwareTime(Text what) const override {
        if (what == "PPS" && listTimeSources().empty()) throw std::invalid_argument("there is no time of a pulse");
        const Tick now = count();
        // LimeSuite answers with the time of the last packet that it received.
        return timeOf(what == "PPS" ? countAt(std::floor(air.now())) : family == "lime" ? now - now % batch : now);
    }
    void setHardwareTime(long long time, Text what) override {
        const Tick tick = what == "PPS" ? countAt(std::floor(air.now()) + 1) : count();
        label = labelAt(count());
        relabelAt = tick;
        nextLabel = SoapySDR::timeNsToTicks(time, rate) - tick;
    }

    Names getStreamFormats(int, size_t) const override { return {SOAPY_SDR_CF32}; }
    Stream *setupStream(int direction, Text format, const std::vector<size_t> &channels, const Kwargs &args) override {
        if (format != SOAPY_SDR_CF32) throw std::runtime_error("the virtual device has only CF32");
        channel = channels.empty() ? 0 : channels[0];
        retune();
        const size_t packets = packetsInBatch(args);
        if (direction == SOAPY_SDR_RX) {
            batch = packets ? packets * model.number("packet_samples") : 1;
            return receiving();
        }
        if (family == "lime")
            transmitter = std::make_unique<LimeTransmitter>(*station.ring, model, rate, count());
        else if (family == "bladerf")
            transmitter = std::make_unique<BladeTransmitter>(*station.ring, model, packets);
        else
            transmitter = std::make_unique<UsrpTransmitter>(*station.ring, model, args, rate);
        return reinterpret_cast<Stream *>(&transmitter);
    }
    size_t getStreamMTU(Stream *) const override { return model.number("packet_samples"); }
    int activateStream(Stream *stream, int, long long, size_t) override {
        if (stream == receiving()) nextRead = count();
        return 0;
    }
    int deactivateStream(Stream *, int, long long) override { return 0; }

    int readStream(Stream *stream, void *const *buffers, size_t wanted, int &flags, long long &time, long timeout) override {
        if (count() - nextRead > bufferSeconds * rate || consume("overflow")) return overflow(stream);
        const size_t taken = std::min(wanted, getStreamMTU(stream));
        if (!waitFor((nextRead + taken + batch - 1) / batch * batch, timeout)) return SOAPY_SDR_TIMEOUT;
        // A B200's stream starts on any tick of its master clock. This takes the worst: half a sample.
        const double phase = family == "b200" ? 0.5 : 0;
        const double dcSamples = tracksDc ? model.number("dc_seconds") * rate : 0;
        const Hearing hearing{has("deaf"), has("isolated"), has("overdriven") ? 100.f : 1.f, dcSamples};
        if (!receiver.hear(nextRead + phase, static_cast<Sample *>(buffers[0]), taken, hearing)) return overflow(stream);
        flags = SOAPY_SDR_HAS_TIME;
        time = timeOf(nextRead) + std::llround(phase * 1e9 / rate);
        nextRead += taken;
        return int(taken);
    }

    int writeStream(Stream *, const void *const *buffers, size_t offered, int &flags, long long time, long timeout) override {
        std::optional<Tick> tick;
        if (flags & SOAPY_SDR_HAS_TIME) tick = SoapySDR::timeNsToTicks(time, rate) - labelAt(count());
        if (tick && time <= 0 && family == "lime") return SOAPY_SDR_TIME_ERROR;
        if (!waitFor(tick.value_or(transmitter->next) - Ring::length / 2, timeout)) return SOAPY_SDR_TIMEOUT;
        const size_t taken = std::min(offered, transmitter->mtu());
        const auto *first = static_cast<const Sample *>(buffers[0]);
        const Tick now = count();
        // To a device, a host that stalls within a burst is one whose samples come too late.
        const bool stalls = offered > taken && isInBurst && consume("underflow");
        const Tick earliest = stalls ? transmitter->next + 1 : now + Tick(leadSeconds * rate);
        Write write{{first, first + taken}, tick, flags & SOAPY_SDR_END_BURST && taken == offered, now, earliest};
        if (flags & SOAPY_SDR_END_BURST && has("cut-short")) {
            const size_t kept = offered - std::min(offered, cutSamples);
            std::fill(write.samples.begin() + std::min(kept, taken), write.samples.end(), Sample());
        }
        if (const int error = transmitter->write(write)) return error;
        isInBurst = !write.ends;
        return int(taken);
    }

    int readStreamStatus(Stream *, size_t &channels, int &flags, long long &time, long) override {
        const auto event = transmitter->nextEvent(count());
        if (!event || (event->code == SOAPY_SDR_TIME_ERROR && has("silent-late"))) return SOAPY_SDR_TIMEOUT;
        channels = 1, time = timeOf(event->tick);
        flags = SOAPY_SDR_HAS_TIME | (event->code ? 0 : SOAPY_SDR_END_BURST);
        return event->code;
    }

private:
    static std::string side(int direction) { return direction == SOAPY_SDR_RX ? "rx" : "tx"; }
    Stream *receiving() { return reinterpret_cast<Stream *>(&nextRead); }

    int overflow(Stream *stream) {
        nextRead = count() + getStreamMTU(stream);
        return SOAPY_SDR_OVERFLOW;
    }

    // A USRP takes the nearest value that it can. The others throw.
    double within(Text key, double value) const {
        const double nearest = std::clamp(value, model.range(key).minimum(), model.range(key).maximum());
        if (nearest != value && (family == "lime" || family == "bladerf"))
            throw std::runtime_error("the parameter is out of range");
        return nearest;
    }

    // 0 where samples come as they are asked for.
    size_t packetsInBatch(const Kwargs &args) const {
        const auto given = [&](Text key, double otherwise) { return args.count(key) ? std::stod(args.at(key)) : otherwise; };
        if (family == "bladerf") return std::ceil(given("buflen", 4096) / 2048);
        if (family != "lime") return 0;
        size_t packets = 1;
        while (2 * packets < (rate / 1e6 + 5) * given("latency", 0.5)) packets *= 2;
        return packets;
    }

    // A B200mini has one socket for either reference, and locks its crystal to whichever it is given.
    bool hasOneSocket() const { return getHardwareKey() == "B200mini"; }
    bool isDisciplined() const { return clockSource != "internal" || (hasOneSocket() && timeSource == "external"); }
    void chooseSources(std::string clock, std::string time) {
        if (hasOneSocket() && clock == "external" && time == "external")
            throw std::invalid_argument("one socket cannot take both references");
        clockSource = clock, timeSource = time;
        retune();
    }

    // One crystal drives both the sample clock and the carrier.
    void retune() {
        const double error = 1 + (isDisciplined() ? 0 : station.ppm * 1e-6);
        station.ring->tickRate = rate * error;
        station.ring->carrier = frequencies.at(channel) * error;
    }

    Tick countAt(double time) const { return Tick(time * station.ring->tickRate + station.phase); }
    Tick count() const { return countAt(air.now()); }
    Tick labelAt(Tick tick) const { return relabelAt && tick >= relabelAt ? nextLabel : label; }
    long long timeOf(Tick tick) const { return SoapySDR::ticksToTimeNs(tick + labelAt(tick), rate); }

    bool waitFor(Tick tick, long timeoutMicroseconds) const {
        const double seconds = (tick - count()) / rate / air.speed, most = timeoutMicroseconds * 1e-6;
        std::this_thread::sleep_for(std::chrono::duration<double>(std::min(seconds, most)));
        return seconds <= most;
    }

    bool has(Text fault) const { return access(air.path(self, fault).c_str(), F_OK) == 0; }
    bool consume(Text fault) const { return unlink(air.path(self, fault).c_str()) == 0; }

    static constexpr double leadSeconds = 0.0005, bufferSeconds = 0.5;
    static constexpr size_t cutSamples = 24 + 22;  // the silence after a burst, and the end of the burst

    Air air;
    const size_t self;
    Station &station;
    const Model model;
    const std::string family;
    Receiver receiver;
    std::unique_ptr<Transmitter> transmitter;
    double rate = 1e6;
    std::array<double, 2> frequencies{1e9, 1e9};
    size_t channel = 0;
    std::string clockSource = "internal", timeSource = "internal";
    bool isInBurst = false;
    std::atomic<bool> tracksDc{true};
    Tick nextRead = 0, batch = 1;
    // The device's time is its count of samples plus a label, which a pulse can change.
    std::atomic<Tick> label{0}, nextLabel{0}, relabelAt{0};
};

static SoapySDR::KwargsList find(const Kwargs &args) {
    return args.count("air") ? SoapySDR::KwargsList{args} : SoapySDR::KwargsList{};
}

static SoapySDR::Device *make(const Kwargs &args) { return new VirtualDevice(args); }

static SoapySDR::Registry registration("intentmac_virtual", &find, &make, SOAPY_SDR_ABI_VERSION);
