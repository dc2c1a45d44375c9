// Saturated 802.11a links in ns-3, with RTS/CTS at 6 Mbit/s. benchmarks/dcf.py builds and runs it.
//
//     dcf --links=2 --hears=0-1,2-3,1-2 --seed=1 --seconds=5 --cwMin=15 --cwMax=1023
//
// Radio 2i sends to radio 2i + 1. `hears` lists the pairs that hear each other, each link's own included.

#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/mobility-helper.h>
#include <ns3/mobility-model.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/rng-seed-manager.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/txop.h>
#include <ns3/uinteger.h>
#include <ns3/wifi-mac.h>
#include <ns3/wifi-mpdu.h>
#include <ns3/wifi-net-device.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <algorithm>
#include <cstdio>
#include <iostream>
#include <sstream>
#include <vector>

using namespace ns3;

namespace {

constexpr uint32_t PACKET_BYTES = 1500;
constexpr uint16_t ETHERTYPE = 0x88b5;  // for experiments
constexpr double HEARD_LOSS_DB = 50;    // loud enough that a collision is sensed as energy
constexpr double WARM_UP_SECONDS = 1;   // all begin with the least window, and collide more than later

NetDeviceContainer radios;
std::vector<long> delivered;
long requests, rounds;
Time lastRequest;

void Offer(uint32_t link) {
    const Address receiver = radios.Get(2 * link + 1)->GetAddress();
    radios.Get(2 * link)->Send(Create<Packet>(PACKET_BYTES), receiver, ETHERTYPE);
}

void OnAcked(uint32_t link, Ptr<const WifiMpdu>) { Simulator::ScheduleNow(Offer, link); }

void OnDropped(uint32_t link, WifiMacDropReason, Ptr<const WifiMpdu>) { Simulator::ScheduleNow(Offer, link); }

void OnDelivered(uint32_t link, Ptr<const Packet>) { ++delivered[link]; }

// In a clique, RTS frames that begin within a slot of each other make one round of contention.
void OnSent(Ptr<const Packet> frame, double) {
    WifiMacHeader header;
    frame->PeekHeader(header);
    if (!header.IsRts()) return;
    ++requests;
    rounds += Simulator::Now() - lastRequest >= MicroSeconds(9);
    lastRequest = Simulator::Now();
}

void ForgetCounts() {
    std::fill(delivered.begin(), delivered.end(), 0);
    requests = rounds = 0;
}

Ptr<YansWifiChannel> ChannelFor(const NodeContainer& nodes, const std::string& hears) {
    MobilityHelper().Install(nodes);  // all at one point, so that only the matrix counts
    auto loss = CreateObject<MatrixPropagationLossModel>();
    loss->SetDefaultLoss(1000);
    std::istringstream pairs(hears);
    for (std::string pair; std::getline(pairs, pair, ',');) {
        uint32_t a, b;
        NS_ABORT_MSG_IF(std::sscanf(pair.c_str(), "%u-%u", &a, &b) != 2 || std::max(a, b) >= nodes.GetN(),
                        "not a pair of radios: " << pair);
        loss->SetLoss(nodes.Get(a)->GetObject<MobilityModel>(), nodes.Get(b)->GetObject<MobilityModel>(),
                      HEARD_LOSS_DB);
    }
    auto channel = CreateObject<YansWifiChannel>();
    channel->SetPropagationLossModel(loss);
    channel->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    return channel;
}

void InstallRadios(const NodeContainer& nodes, Ptr<YansWifiChannel> channel) {
    YansWifiPhyHelper phy;
    phy.SetChannel(channel);
    // Under this model an equally loud frame destroys the one that it overlaps, as on a graph.
    phy.SetErrorRateModel("ns3::NistErrorRateModel");
    WifiMacHelper mac;
    mac.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    const StringValue rate("OfdmRate6Mbps");
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode", rate,
                                 "RtsCtsThreshold", UintegerValue(0));
    radios = wifi.Install(phy, mac, nodes);
}

Ptr<WifiNetDevice> Radio(uint32_t index) { return DynamicCast<WifiNetDevice>(radios.Get(index)); }

}  // namespace

int main(int argc, char** argv) {
    uint32_t links = 1, seed = 1, cwMin = 15, cwMax = 1023;
    double seconds = 5;
    std::string hears = "0-1";
    CommandLine options;
    options.AddValue("links", "how many", links);
    options.AddValue("hears", "pairs of radios", hears);
    options.AddValue("seed", "ns-3's run number", seed);
    options.AddValue("seconds", "that are counted", seconds);
    options.AddValue("cwMin", "CWmin", cwMin);
    options.AddValue("cwMax", "CWmax", cwMax);
    options.Parse(argc, argv);

    RngSeedManager::SetRun(seed);
    const Time end = Seconds(WARM_UP_SECONDS + seconds);
    // A starved link's packets must not expire.
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(end));
    NodeContainer nodes;
    nodes.Create(2 * links);
    InstallRadios(nodes, ChannelFor(nodes, hears));
    delivered.resize(links);
    for (uint32_t link = 0; link < links; ++link) {
        auto sender = Radio(2 * link)->GetMac(), receiver = Radio(2 * link + 1)->GetMac();
        sender->GetTxop()->SetMinCw(cwMin);
        sender->GetTxop()->SetMaxCw(cwMax);
        sender->TraceConnectWithoutContext("AckedMpdu", MakeBoundCallback(OnAcked, link));
        sender->TraceConnectWithoutContext("DroppedMpdu", MakeBoundCallback(OnDropped, link));
        Radio(2 * link)->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(OnSent));
        receiver->TraceConnectWithoutContext("MacRx", MakeBoundCallback(OnDelivered, link));
        // Each packet that leaves is replaced, so with two the queue is never empty.
        Simulator::ScheduleNow(Offer, link);
        Simulator::ScheduleNow(Offer, link);
    }
    Simulator::Schedule(Seconds(WARM_UP_SECONDS), ForgetCounts);
    Simulator::Stop(end);
    Simulator::Run();

    std::cout << "{\"requests\": " << requests << ", \"rounds\": " << rounds << ", \"delivered\": [";
    for (uint32_t link = 0; link < links; ++link) std::cout << (link ? ", " : "") << delivered[link];
    std::cout << "]}\n";
    radios = {};
    Simulator::Destroy();
}
