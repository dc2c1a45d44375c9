// Where ns-3 puts the nodes of an ns-2 movement file. test_movement_files.py builds and runs it.
//
//     ns2_positions FILE NODES < times
//
// For each time in seconds, in rising order, it prints x, y and z of every node.

#include <ns3/mobility-model.h>
#include <ns3/node-container.h>
#include <ns3/ns2-mobility-helper.h>
#include <ns3/simulator.h>

#include <cstdio>
#include <iostream>

using namespace ns3;

int main(int, char** arguments) {
    NodeContainer nodes;
    nodes.Create(std::stoi(arguments[2]));
    Ns2MobilityHelper(arguments[1]).Install();
    for (double time; std::cin >> time;) {
        Simulator::Stop(Seconds(time) - Simulator::Now());
        Simulator::Run();
        for (auto node = nodes.Begin(); node != nodes.End(); ++node) {
            Vector at = (*node)->GetObject<MobilityModel>()->GetPosition();
            std::printf("%.17g %.17g %.17g\n", at.x, at.y, at.z);
        }
    }
    Simulator::Destroy();
}
