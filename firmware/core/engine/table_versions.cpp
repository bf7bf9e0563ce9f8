#include "firmware/core/engine/table_versions.h"

#include <utility>

#include "firmware/core/ts/crc.h"

namespace sfn::engine {
namespace {

// A table that is sent in every beat passes twice, in case a receiver loses one copy.
constexpr std::int64_t kPassingCopies = 2;
// A change during a passing copy comes at most kMostEarlySections beats after the one before.
constexpr std::int64_t kPassingVersions = TableVersions::kMostEarlySections + 1;
static_assert(TableVersions::kSteady + 2 * kPassingVersions == TableVersions::kCountdown);

std::int64_t copy_beats(const GeneratedTable& table) {
  if (table.beats == 1) return kPassingCopies;
  return std::min(std::ssize(*table.sections), TableVersions::kMostEarlySections);
}

/// The section that goes out ahead of its turn, unless one has its turn in this beat. Together with
/// those, they make a whole copy.
std::optional<std::size_t> early_section(const GeneratedTable& table, std::int64_t changed_at,
                                         std::int64_t beat) {
  const auto beats = static_cast<std::int64_t>(table.beats);
  const std::int64_t count = std::ssize(*table.sections);
  const auto turn = [&](std::int64_t at) {
    return floor_mod(at - static_cast<std::int64_t>(table.first), beats);
  };
  if (turn(beat) < count) return {};
  return static_cast<std::size_t>(
      floor_mod(turn(beat) - (turn(changed_at) < count ? 0 : beats), count));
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

void TableVersions::take(GeneratedTables tables, std::int64_t beat, StreamRules rules,
                         Carousel& carousel) {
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
  // A table that leaves must not leave a passing version behind, which it may have on its return.
  for (const auto& [key, gone] : before) {
    if (gone.state(beat - 1) == State::kPassing)
      carousel.add_once(gone.table.pid, with_version(gone.table.sections->front(), gone.version));
  }
}

void TableVersions::start_beat(std::int64_t beat, StreamRules rules, Carousel& carousel) {
  bool reload = loaded_.has_value();
  if (loaded_) take(*std::exchange(loaded_, {}), beat, rules, carousel);
  for (const Entry& entry : entries_) {
    const State state = entry.state(beat);
    if (state == State::kSteady) continue;
    reload |= state == State::kReturning;
    if (const auto index = early_section(entry.table, entry.changed_at.value(), beat))
      carousel.add_once(entry.table.pid,
                        with_version((*entry.table.sections)[*index], entry.version_at(beat)));
  }
  if (!reload) return;
  GeneratedTables tables;
  for (const Entry& entry : entries_) {
    GeneratedTable& table = tables.emplace_back(entry.table);
    const unsigned version = entry.version_at(beat);
    if (version == ts::version_of(table.sections->front())) continue;
    std::vector<ts::Bytes> sections;
    for (const auto& section : *table.sections) sections.push_back(with_version(section, version));
    table.sections = std::make_shared<const std::vector<ts::Bytes>>(std::move(sections));
  }
  carousel.load(cycles_of(tables));
}

std::int64_t TableVersions::memory() const {
  std::int64_t longest = 0;
  for (const Entry& entry : entries_) longest = std::max(longest, copy_beats(entry.table));
  return longest + 1;
}

}  // namespace sfn::engine
