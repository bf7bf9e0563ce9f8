#pragma once

#include "firmware/sfnhead/main_thread/head_end_role.h"
#include "tests/network/simulator/station.h"

namespace sfn::test {

/// sfnhead, on a simulated box.
class SimulatedHeadEnd final : public Station {
 public:
  SimulatedHeadEnd(const std::string& name, const TrueTime& now, const std::string& settings,
                   Send send)
      : Station(name, now, std::move(send)) {
    write("settings", settings);
    start();
  }

 private:
  std::unique_ptr<daemon::Role> make_role(const daemon::Services& services) override {
    return std::make_unique<head::HeadEndRole>(
        head::HeadEndRole::Options{path_of("settings"), path_of("state")}, services);
  }
  std::string program() const override { return "sfnhead"; }
};

}  // namespace sfn::test
