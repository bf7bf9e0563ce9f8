#pragma once

#include "firmware/config/plan_file.h"

// A lineup states each fact of a network once. Sites never read it: it is compiled into ordinary
// plans, one for each SFN. See docs/lineup.md.
namespace sfn::lineup {

/// Three of them fit one stored file at a head-end.
inline constexpr std::size_t kLargestLineup = std::size_t{512} * 1024;

struct CompiledPlan {
  std::string name;  ///< Also that of its network at a head-end, such as "a-north".
  std::string multiplex;
  std::string region;     ///< "" if it is one SFN in all regions.
  config::PlanFile file;  ///< With revision 0, and with no activation.
};

struct Region {
  std::string name;  ///< "" for the only region of a lineup that names none.
  std::vector<std::string> sites{};
  std::vector<std::size_t> plans{};  ///< All that are radiated there, as places in Lineup::plans.
};

struct Lineup {
  std::string name;
  std::string text;
  std::vector<Region> regions{};
  std::vector<CompiledPlan> plans{};
  std::vector<std::string> warnings{};
  /// The lineup's `activation` fields in text format, for each plan that gets an activation time.
  std::string announcement{};

  /// Null if there is none.
  const CompiledPlan* plan_named(const std::string& wanted) const {
    const auto found = std::ranges::find(plans, wanted, &CompiledPlan::name);
    return found == plans.end() ? nullptr : &*found;
  }
};

/// Both throw std::invalid_argument with a line for each problem.
Lineup compile(const std::string& name, std::string_view bytes);
Lineup load(const std::string& path);

/// Keeps each message once, with all that it is about. Twenty regions often have the same.
class Remarks {
 public:
  void add(const std::string& subject, const std::string& message);
  /// The same for each line of `messages`.
  void add_lines(const std::string& subject, const std::string& messages);
  bool empty() const { return remarks_.empty(); }
  /// In the order of their first time: "MESSAGE (a-north, a-south and 4 more)".
  std::vector<std::string> lines() const;
  /// Throws std::invalid_argument with the lines, if there are any.
  void throw_if_any() const;

 private:
  std::vector<std::pair<std::string, std::vector<std::string>>> remarks_;
};

/// "north", "north and south", or "north, south, east and 17 more".
std::string name_some(std::span<const std::string> names);

}  // namespace sfn::lineup
