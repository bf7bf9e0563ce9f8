#include "firmware/config/plan_cells.h"

#include <fmt/format.h>

#include <set>

#include "firmware/config/plan_system.h"

namespace sfn::config {
namespace {

// With these, a cell's entry fits a descriptor.
constexpr std::size_t kMostLinkedSubcells = 49;
constexpr std::size_t kMostSubcellAreas = 30;

Hertz required_frequency(const Node& node) {
  if (!node.has("frequency_hz"))
    node.complain(nullptr, "a cell and a subcell each need a frequency_hz");
  return read_frequency(node);
}

std::set<std::uint16_t> cells_of_transmitters(const engine::Plan& plan) {
  std::set<std::uint16_t> ids;
  for (const auto& transmitter : plan.transmitters) {
    if (transmitter.cell_id) ids.insert(*transmitter.cell_id);
  }
  return ids;
}

/// EN 300 468, 6.2.6. Frequencies are in units of 10 Hz.
ts::Descriptors link_cells(std::span<const dvbt2::Cell> cells) {
  ts::Descriptors descriptors;
  for (const auto& cell : cells) {
    ts::BitWriter subcells;
    for (const auto& [id, frequency] : cell.subcells)
      subcells.put(8, id).put(32, frequency.count / 10);
    ts::append_entry(descriptors, ts::Tag::kCellFrequencyLink,
                     ts::BitWriter{}
                         .put(16, cell.id)
                         .put(32, cell.frequency.count / 10)
                         .counted(8, subcells.bytes())
                         .bytes());
  }
  return descriptors;
}

/// EN 300 468, 6.2.7: the south-western corner and the extents, in 2^15 steps to 90 degrees of
/// latitude or 180 of longitude. The rectangle is rounded outwards.
ts::Bytes encode_area(const Node& node) {
  const auto side = [&](const char* low, const char* high, std::int64_t half_range) {
    const auto from = node.number<std::int64_t>(low, {-half_range, half_range - 1});
    const auto to = node.number<std::int64_t>(high, {-half_range, half_range});
    const std::int64_t corner = floor_div<std::int64_t>(from * 0x8000, half_range);
    const std::int64_t extent = ceil_div<std::int64_t>(to * 0x8000, half_range) - corner;
    if (node.has(high) && (to <= from || extent > 0xFFF)) {
      node.complain(high, fmt::format("{} must be above {}, by at most {} thousandths of a degree",
                                      high, low, 0xFFD * half_range / 0x8000));
    }
    return std::pair{corner, extent};
  };
  const auto [latitude, height] = side("south", "north", 90'000);
  const auto [longitude, width] = side("west", "east", 180'000);
  return ts::BitWriter{}
      .put(16, latitude)
      .put(16, longitude)
      .put(12, height)
      .put(12, width)
      .bytes();
}

void warn_of_undescribed_cells(const Node& root, const std::set<std::uint16_t>& areas,
                               PlanFile& file) {
  const engine::Plan& plan = file.plan;
  if (plan.dvbt() == nullptr || !plan.follows(engine::StreamRules::kThird)) return;
  auto cells = cells_of_transmitters(plan);
  if (!cells.empty() && plan.frequency.count == 0 && root.child("dvbt").children("cell").empty())
    file.warnings.emplace_back(
        "the NIT gives no frequency for the transmitters' cells; add frequency_hz (TR 101 211, "
        "4.2.1.2.4)");
  std::erase_if(cells, [&](std::uint16_t id) { return areas.contains(id); });
  if (cells.empty()) return;
  file.warnings.push_back(
      fmt::format("the NIT's cell list lacks cell {}; add network {{ cell_area {{ id: {} south: "
                  "... north: ... west: ... east: ... }} }} (TR 101 211, 4.2.1.1.4)",
                  fmt::join(cells, ", "), *cells.begin()));
}

}  // namespace

std::vector<dvbt2::Cell> read_cells(const Node& node) {
  std::vector<dvbt2::Cell> cells;
  for (const auto& own : node.children("cell")) {
    dvbt2::Cell cell{own.number<std::uint16_t>("id", kSixteenBits), required_frequency(own)};
    for (const auto& subcell : own.children("subcell"))
      cell.subcells.push_back(
          {subcell.number<std::uint8_t>("id", {0, 255}), required_frequency(subcell)});
    cells.push_back(std::move(cell));
  }
  return cells;
}

ts::Descriptors describe_cell_frequencies(const Node& node) {
  const auto cells = read_cells(node);
  for (const auto& cell : cells) {
    if (cell.subcells.size() <= kMostLinkedSubcells) continue;
    node.complain("cell", fmt::format("a cell has at most {} subcells", kMostLinkedSubcells));
    return {};
  }
  return link_cells(cells);
}

ts::Descriptors describe_own_cells(const Node& dvbt, const engine::Plan& plan) {
  std::vector<dvbt2::Cell> cells = read_cells(dvbt);
  if (!cells.empty()) {
    for (const std::uint16_t id : cells_of_transmitters(plan)) {
      if (std::ranges::count(cells, id, &dvbt2::Cell::id) == 0)
        dvbt.complain(
            "cell",
            fmt::format("a transmitter has cell_id {}, so that cell must be listed here too", id));
    }
    return describe_cell_frequencies(dvbt);
  }
  if (!plan.follows(engine::StreamRules::kThird) || plan.frequency.count == 0) return {};
  for (const std::uint16_t id : cells_of_transmitters(plan)) cells.push_back({id, plan.frequency});
  return link_cells(cells);
}

ts::Descriptors describe_cell_areas(const Node& root, PlanFile& file) {
  ts::Descriptors descriptors;
  std::set<std::uint16_t> ids;
  for (const auto& cell : root.child("network").children("cell_area")) {
    const auto id = cell.number<std::uint16_t>("id", kSixteenBits);
    if (!ids.insert(id).second) cell.complain("id", fmt::format("cell {} has two areas", id));
    if (cell.children("subcell").size() > kMostSubcellAreas) {
      cell.complain("subcell",
                    fmt::format("a cell's area has at most {} subcells", kMostSubcellAreas));
      continue;
    }
    ts::BitWriter subcells;
    for (const auto& subcell : cell.children("subcell")) {
      if (!subcell.children("subcell").empty())
        subcell.complain("subcell", "a subcell has no subcells");
      subcells.put(8, subcell.number("id", {0, 255})).append(encode_area(subcell));
    }
    ts::append_entry(
        descriptors, ts::Tag::kCellList,
        ts::BitWriter{}.put(16, id).append(encode_area(cell)).counted(8, subcells.bytes()).bytes());
  }
  warn_of_undescribed_cells(root, ids, file);
  return descriptors;
}

}  // namespace sfn::config
