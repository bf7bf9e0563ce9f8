#pragma once

#include <fmt/core.h>

#include "firmware/core/time/calendar.h"
#include "tests/network/simulator/network.h"

// What the scenarios share.
namespace sfn::test {

using proto::Response;
using proto::Status;
using testing::Contains, testing::ElementsAre, testing::HasSubstr, testing::IsEmpty, testing::Not;

inline std::string dvbt2_plan() {
  return plan_text(dvbt2_block("plp { modulation: QAM16 code_rate: RATE_1_2 blocks: 20 }"));
}

inline const std::string kStatedMode = R"(mode { bandwidth_khz: 8000 fft: FFT_8K modulation: QPSK
    code_rate: RATE_1_2 guard_interval: GUARD_1_4 })";

/// 0.57 Mbit/s, for long simulations: their time goes with the number of packets.
inline const std::string kNarrowDvbt2 = R"(dvbt2 { bandwidth_khz: 1700 fft: FFT_8K
    guard_interval: GUARD_1_8 pilot_pattern: PP3 data_symbols: 42 t2_system_id: 1
    plp { modulation: QPSK code_rate: RATE_1_2 fec_frame: FEC_SHORT blocks: 18 } })";

inline std::string replaced(std::string text, const std::string& old, const std::string& fresh) {
  return text.replace(text.find(old), old.size(), fresh);
}

/// The next revision, in which a service has another name.
inline std::string renamed(const std::string& plan) {
  return replaced(plan, "id: 102", R"(id: 102 name: "Zwei")") + " revision: 1";
}

inline std::string activation(Utc time, int lead_s) {
  return fmt::format(R"( activation {{ time: "{}" lead_s: {} }})", to_string(time), lead_s);
}

/// The number in an environment variable, with which a slower suite runs a test for longer.
inline std::int64_t number_from(const char* variable, std::int64_t usual) {
  const char* text = std::getenv(variable);  // NOLINT(concurrency-mt-unsafe)
  return text != nullptr ? std::stoll(text) : usual;
}

/// For scenarios that hold in both systems.
class InBothSystems : public testing::TestWithParam<bool> {
 protected:
  const bool t2 = GetParam();
  const std::string plan = t2 ? dvbt2_plan() : plan_text();
};

inline std::string system_name(const testing::TestParamInfo<bool>& t2) {
  return t2.param ? "DvbT2" : "DvbT";
}

}  // namespace sfn::test
