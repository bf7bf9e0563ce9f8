#pragma once

#include "firmware/management/fleet/sfn_choice.h"
#include "tools/sfnctl/commands.h"

// What the commands that work on many sites share.
namespace sfn::ctl {

/// Those of --sites, or else those on the command line.
fleet::Members enlist(const Options& options);

/// Shows "asking: 120 of 300" on standard error, once the work has lasted a second.
fleet::Progress show_progress(const std::string& doing);

/// Asks all, and keeps the sites of --network or --multiplex, each with the status of that
/// multiplex. Head-ends are left out. Whoever does not answer stays.
fleet::Members listed_sites(const Options& options, fleet::Depth depth);

/// What became of one site.
struct Outcome {
  std::string word{};
  std::string detail{};
  bool good = false;
};

/// Why a site cannot be changed from here, if it cannot.
std::optional<Outcome> obstacle(const fleet::Member& member, const Options& options);
/// The outcome has `word` if the site agrees.
Outcome ask(const fleet::Member& member, proto::Request request, const Options& options,
            const std::string& word);

/// A line for each site as its outcome is known, or one JSON object at the end.
class Account {
 public:
  explicit Account(const Options& options) : json_(options.json) {}

  void add(const fleet::Member& member, const Outcome& outcome) {
    add(member.name(), member.entry.address, outcome);
  }
  void add(const std::string& name, const std::string& address, const Outcome& outcome);
  /// Returns the exit code: `code`, or a failure if any outcome was not good.
  int close(const std::string& conclusion, int code = 0) const;

  std::map<std::string, std::string> more;  ///< Further fields for the JSON.

 private:
  struct Line {
    std::string site;
    std::string address;
    Outcome outcome;
  };
  bool json_;
  std::vector<Line> lines_;
};

}  // namespace sfn::ctl
