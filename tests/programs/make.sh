#!/bin/sh
set -eu
for name in first second; do
	cat >$name.cc <<-CXX
		#include <iostream>
		#include <map>
		#include <sstream>
		#include <vector>
		#include <algorithm>
		#include <functional>
		#include <random>
		static const bool done = [] {
			std::map<std::string, std::vector<int>> table{{"$name", {3, 1, 2}}};
			for (auto &[key, values] : table)
				std::cout << key << *std::max_element(values.begin(), values.end()) << '\n';
			return true;
		}();
	CXX
done
echo 'int main() {}' >>first.cc
printf 'program: first.o second.o\n\tg++ -o $@ $^\n' >Makefile
make -s -j2 CXX=g++ CXXFLAGS=-std=c++17
cksum first.o second.o
./program
