#include "firmware/core/engine/table_versions.h"

#include <utility>

#include "firmware/core/ts/crc.h"

namespace sfn::engine {
namespace {

constexpr auto kBursts = static_cast<std::int64_t>(std::tuple_size_v<Bursts>);
// A change during a passing copy comes at most kMostCopyBeats after the one before.
constexpr std::int64_t kPassingVersions = TableVersions::kMostCopyBeats + 1;
static_assert(TableVersions::kSteady + 2 * kPassingVersions == TableVersions::kCountdown);

/// A table that is sent in every beat passes twice, in case a receiver loses one copy.
std::int64_t copy_beats(const GeneratedTable& table) {
  return table.beats == 1 || std::ssize(*table.sections) > kBursts ? TableVersions::kMostCopyBeats
                                                                   : 1;
}

ts::Bytes with_version(ts::Bytes section, unsigned version) {
  ts::set_version(section, version);
  ts::seal(section);
  return section;
}

}  // namespace

TableVersions::State TableVersions::state_after(std::int64_t age, bool same_version,
                                                std::int64_t copy_beats) {
  if (age < copy_beats) return same_version ? State::kPassing : State::kEarly;
  return same_version && age == copy_beats ? State::kReturning : State::kSteady;
}

TableVersions::State TableVersions::Entry::state(std::int64_t beat) const {
  return changed_at ? state_after(beat - *changed_at, same_version, copy_beats(table))
                    : State::kSteady;
}

/// A passing version keeps the lowest bit, which is the revision's.
unsigned TableVersions::Entry::version_at(std::int64_t beat) const {
  if (state(beat) != State::kPassing) return version;
  return kSteady + 2 * static_cast<unsigned>(floor_mod(changed_at.value(), kPassingVersions)) +
         version % 2;
}

void TableVersions::Entry::add_to(Bursts& bursts, std::int64_t beat) const {
  const auto& sections = *table.sections;
  const std::int64_t count = std::ssize(sections);
  const auto add = [&](std::int64_t index, std::int64_t burst) {
    ts::packetize(with_version(sections[static_cast<std::size_t>(index)], version_at(beat)),
                  table.pid, bursts.at(static_cast<std::size_t>(burst)));
  };
  const State now = state(beat);
  // A new revision changes every SDT other at once, which in whole could push out pictures.
  const bool is_other = ts::TableId{sections.front()[0]} == ts::TableId::kSdtOther;
  const bool whole = now == State::kPassing || (now == State::kEarly && !is_other);
  const auto turn = floor_mod(beat - static_cast<std::int64_t>(table.first),
                              static_cast<std::int64_t>(table.beats));
  if (turn < count && (!whole || table.beats == 1 || turn >= kBursts * kMostCopyBeats))
    return add(turn, 0);
  if (now == State::kSteady) return;
  if (!whole) return add(0, 0);
  const std::int64_t first = (beat - changed_at.value()) * kBursts;
  for (std::int64_t index = first; index < std::min(count, first + kBursts); ++index)
    add(index, index - first);
}

std::vector<TableVersions::Entry> TableVersions::take(GeneratedTables tables, std::int64_t beat,
                                                      StreamRules rules) {
  const auto key_of = [](const GeneratedTable& table) {
    const ts::Bytes& section = table.sections->front();
    return Key{section[0], ts::load16(section, 3),
               table.pid == ts::Pid::kSdt ? ts::load16(section, 8) : 0};
  };
  std::map<Key, Entry> before;
  for (auto& entry : std::exchange(entries_, {}))
    before.emplace(key_of(entry.table), std::move(entry));

  for (auto& table : tables) {
    const bool managed = rules >= StreamRules::kThird && !table.counts_down;
    const unsigned sum = ts::version_of(table.sections->front());
    const auto old = before.extract(key_of(table));
    Entry& entry = entries_.emplace_back(Entry{std::move(table), managed ? sum % kSteady : sum});
    if (!managed) continue;
    const Entry* last = old.empty() ? nullptr : &old.mapped();
    const bool unchanged = last != nullptr && (last->table.sections == entry.table.sections ||
                                               *last->table.sections == *entry.table.sections);
    entry.changed_at = unchanged ? last->changed_at : beat;
    entry.same_version =
        unchanged ? last->same_version : last == nullptr || last->version == entry.version;
  }
  std::vector<Entry> leaving;
  for (auto& [key, gone] : before) {
    if (gone.state(beat - 1) == State::kPassing) leaving.push_back(std::move(gone));
  }
  return leaving;
}

Cycles TableVersions::steady_cycles() const {
  GeneratedTables tables;
  for (const Entry& entry : entries_) {
    GeneratedTable& table = tables.emplace_back(entry.table);
    if (entry.version == ts::version_of(table.sections->front())) continue;
    std::vector<ts::Bytes> sections;
    for (const auto& section : *table.sections)
      sections.push_back(with_version(section, entry.version));
    table.sections = std::make_shared<const std::vector<ts::Bytes>>(std::move(sections));
  }
  return cycles_of(tables);
}

void TableVersions::start_beat(std::int64_t beat, StreamRules rules, Carousel& carousel) {
  std::map<ts::Pid, Bursts> replaced;
  if (loaded_) {
    // A table that leaves must not leave a passing version behind, which it may have on its return.
    for (const Entry& gone : take(*std::exchange(loaded_, {}), beat, rules))
      ts::packetize(with_version(gone.table.sections->front(), gone.version), gone.table.pid,
                    replaced[gone.table.pid].front());
    carousel.load(steady_cycles());
  }
  for (const Entry& entry : entries_) {
    if (entry.state(beat) != State::kSteady) replaced.try_emplace(entry.table.pid);
  }
  for (const Entry& entry : entries_) {
    if (const auto own = replaced.find(entry.table.pid); own != replaced.end())
      entry.add_to(own->second, beat);
  }
  for (auto& [pid, bursts] : replaced) carousel.replace_beat(pid, std::move(bursts));
}

}  // namespace sfn::engine
