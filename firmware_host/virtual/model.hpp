// One model's figures, as models.py wrote them.
#pragma once

#include <SoapySDR/Types.hpp>
#include <fstream>
#include <map>
#include <sstream>
#include <string>
#include <vector>

using Names = std::vector<std::string>;
using Text = const std::string &;

class Model {
public:
    explicit Model(Text path) {
        std::ifstream file(path);
        if (!file) throw std::runtime_error("cannot read " + path);
        for (std::string line, key, word; std::getline(file, line);) {
            std::istringstream words(line);
            words >> key;
            for (values[key]; words >> word;) values[key].push_back(word);
        }
    }

    const Names &names(Text key) const { return values.at(key); }
    Text name(Text key) const { return names(key).at(0); }
    double number(Text key, size_t index = 0) const { return std::stod(names(key).at(index)); }
    SoapySDR::Range range(Text key) const { return {number(key), number(key, 1)}; }

private:
    std::map<std::string, Names> values;
};
