#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "firmware/core/time/ticks.h"

namespace sfn::config {
struct PlanFile;
}

// Each command takes its options as typed, and returns the exit code.
namespace sfn::tool {

struct RemuxOptions {
  std::string plan;
  std::string next_plan{};
  std::vector<std::string> inputs;
  std::string output;
  std::string date{};
  std::string frames{};
  int tolerance_ms = 1000;
  std::string biss_keys{};
  bool stream_tests = false;
  bool quiet = false;  ///< It shows no progress, and mentions no event.
};
int remux(const RemuxOptions& options);
/// The same with a plan that has been read already.
int remux_plan(config::PlanFile file, const RemuxOptions& options);
/// Uses the plan, the inputs and the date.
int check(const RemuxOptions& options);

struct LineupOptions {
  std::string file;
  std::vector<std::string> inputs;
  std::string date;
  std::string biss_keys;
  std::string previous;
  std::string output;
  std::string at;
};
int compile_lineup(const LineupOptions& options);

struct HeadendOptions {
  std::vector<std::string> inputs;
  std::vector<std::string> mixed;
  std::vector<std::string> outputs;
  std::string input_rate;
  std::optional<int> plp;
  int fillers = 0;
  std::string filler_rate = "4M";
  std::string start;
  std::string epoch;
  std::string reference_pid = "0x1ff0";
  int reference_interval_ms = 40;
  int bandwidth = 8;
  std::string fft = "8k";
  std::string modulation = "64qam";
  std::string code_rate = "2/3";
  std::string guard = "1/4";
  std::string mip_pid = "0x15";
  int mip_pointer = 0;
  int maximum_delay_us = 900'000;
  bool no_mips = false;
  bool alone = false;
  std::string carrier;
  int jitter_ms = 0;
  std::uint32_t seed = 1;
  std::optional<double> lead_in;
  double duration = 0;
  int link_delay_ms = 0;
  std::string fec;
  std::string sliced_rate;
  int burst_interval_ms = 2000;
};
int headend(const HeadendOptions& options);

struct GatewayOptions {
  std::string input;
  std::string output;
  std::string plan;
  std::string input_rate;
  std::string start;
  int bandwidth = 8;
  bool dvbt = false;
  bool absolute_time = false;
  bool print_plan = false;
};
int gateway(const GatewayOptions& options);

struct ModesOptions {
  std::string rate;
  int guard_us = 0;
  int bandwidth = 8;
  std::string largest_fft = "32k";
  bool dvbt = false;
  bool dvbt2 = false;
  bool best = false;
};
int list_modes(const ModesOptions& options);

struct KeyOptions {
  std::string file;
  bool for_owner = false;
};
/// Prints the public half of the key in that file, which it makes if there is none.
int make_key(const KeyOptions& options);

struct OrderOptions {
  std::string draft;
  std::string cards;
  std::string orders;
  std::string key;
};
int make_order(const OrderOptions& options, Utc date);

struct InspectOptions {
  std::string file;
  int seconds = 12;  ///< Of a live address. A NIT may take 10 s.
  bool as_plan = false;
  bool as_lineup = false;
  bool dvbt2 = false;
  std::vector<std::string> keys;  ///< To check the control channel's signatures with.
};
int inspect(const InspectOptions& options);

struct VerifyOptions {
  std::string file;
  int seconds = 35;  ///< Of a live address. A TDT may take 30 s.
  bool json = false;
};
int verify(const VerifyOptions& options);

int compare(const std::string& path_a, const std::string& path_b);

struct FollowOptions {
  std::string input;
  int service = 0;
  std::string listen = "both";
  int retune_ms = 100;
  int scan_ms = 5000;
  std::optional<std::uint32_t> specifier;
  std::optional<int> tag;
  std::optional<int> table;
  bool json = false;
};
int follow(const FollowOptions& options);

struct InjectOptions {
  std::string url;
  std::string output;
  std::string ca_file;
  std::optional<std::int64_t> bandwidth;
  std::string burst_rate;
  std::string marks;
  bool unpaced = false;
};
int inject(const InjectOptions& options);

struct ZapOptions {
  std::string input;
  std::string output;
  int service = 0;
  int pat_ms = 150;
  int pmt_ms = 150;
  int ecm_ms = 150;
  int extra_ms = 20;
  int least_ms = 200;
  int greatest_ms = 500;
  bool json = false;
};
int zap_service(const ZapOptions& options);

struct ExtractOptions {
  std::string input;
  std::string output;
  std::optional<int> plp;
};
int extract(const ExtractOptions& options);

struct ModulatorOptions {
  std::vector<std::string> inputs;
  bool fec = false;
  int skew_ms = 100;
  std::string output;
  std::string socket;
  std::string serial;
  int baud = 115'200;
  int buffer_ms = 1000;
  std::optional<std::uint16_t> transmitter;
  int duration = 0;
  bool json = false;
};
int modulator(const ModulatorOptions& options);

}  // namespace sfn::tool
