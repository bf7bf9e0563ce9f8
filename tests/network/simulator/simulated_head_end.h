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

  std::string firmware = "simulated";  ///< From its next start.

 private:
  std::unique_ptr<daemon::Role> make_role(daemon::Journal& journal,
                                          daemon::OperatorSwitches& switches) override {
    return std::make_unique<head::HeadEndRole>(
        head::HeadEndRole::Options{path_of("settings"), path_of("state"), firmware}, box, journal,
        switches);
  }
  std::string program() const override { return "sfnhead"; }
};

}  // namespace sfn::test
