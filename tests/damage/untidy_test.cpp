// Every site gets the same untidy feed, and joins anywhere in it.
#include <random>

#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

/// Spoils a feed as a careless multiplexer would, and keeps its carrier whole.
class Untidy {
 public:
  Untidy(Stream& feed, std::uint32_t seed) : feed_(feed), random_(seed) {}

  /// Each habit has one chance in three. Returns those that it has.
  std::string spoil() {
    using Habit = void (Untidy::*)();
    std::string story;
    for (const auto& [name, habit] : std::initializer_list<std::pair<const char*, Habit>>{
             {"slow", &Untidy::drop_tables},
             {"rivals", &Untidy::add_rival_tables},
             {"wandering", &Untidy::add_wandering_pmts},
             {"guide", &Untidy::add_dense_guide},
             {"corrupt", &Untidy::corrupt_tables},
             {"mips", &Untidy::disturb_mips},
             {"references", &Untidy::disturb_references},
             {"jumping", &Untidy::jump_counters},
             {"stuck", &Untidy::stick_counters},
             {"duplicates", &Untidy::duplicate}}) {
      if (!one_in(3)) continue;
      (this->*habit)();
      story += std::string{" "} + name;
    }
    return story;
  }

 private:
  bool one_in(std::size_t count) { return random_() % count == 0; }
  unsigned below(unsigned limit) { return static_cast<unsigned>(random_() % limit); }

  static bool is_table(const ts::Packet& packet) {
    const auto pid = ts::index(packet.pid());
    return pid <= ts::index(ts::Pid::kEit) || (pid < 0x200 && pid % 0x10 == 0);
  }

  /// Puts sections back to back in the null packets from `at` on.
  void insert(std::size_t at, ts::Pid pid, const ts::Bytes& section) {
    Stream packets;
    ts::packetize(section, pid, packets);
    for (auto packet = packets.begin(); packet != packets.end() && at < feed_.size(); ++at) {
      if (feed_[at].pid() == ts::Pid::kNull) feed_[at] = *packet++;
    }
  }

  void renumber() {
    std::map<ts::Pid, unsigned> counters;
    for (auto& packet : feed_) {
      if (is_table(packet)) packet.set_counter(counters[packet.pid()]++);
    }
  }

  void drop_tables() {
    const std::size_t rarity = 2 + below(3);
    for (auto& packet : feed_) {
      if (is_table(packet) && one_in(rarity)) packet = ts::null_packet();
    }
  }

  /// Versions that alternate, and sections of tables that are seldom whole.
  void add_rival_tables() {
    const bool alone = one_in(2);
    for (auto& packet : feed_) {
      if (alone && packet.pid() == ts::Pid::kSdt) packet = ts::null_packet();
    }
    for (std::size_t at = 0; at < feed_.size(); at += below(2500)) {
      const unsigned version = below(2);
      ts::BitWriter body;
      body.put(16, 1).put(8, 0xFF).put(16, 101 + below(2)).put(8, 0xFC).put(16, 0x8000);
      insert(at, ts::Pid::kSdt,
             ts::make_section({ts::TableId::kSdt, 0x400, version, below(version + 1), version},
                              body.bytes()));
    }
    renumber();
  }

  /// A service's PMT is on many PIDs, and now and then the PAT names another of them.
  void add_wandering_pmts() {
    const auto somewhere = [&] { return static_cast<ts::Pid>(0x180 + 0x10 * below(7)); };
    for (std::size_t at = 0; at < feed_.size(); at += below(600)) {
      ts::Pmt pmt;
      pmt.id = ts::ServiceId{101};
      pmt.version = below(2);
      pmt.pcr_pid = pid_of(0, 1);
      pmt.components = {{0x1B, pid_of(0, 1), {}}};
      insert(at, somewhere(), ts::make_pmt(pmt));
      if (one_in(6))
        insert(
            at, ts::Pid::kPat,
            ts::make_pat(ts::StreamId{0x400}, 9, std::vector<ts::Program>{{pmt.id, somewhere()}}));
    }
    renumber();
  }

  /// More EIT than a beat may carry.
  void add_dense_guide() {
    for (std::size_t at = 0; at < feed_.size(); at += 12 + below(40)) {
      const auto service = static_cast<std::uint16_t>(101 + below(3));
      insert(at, ts::Pid::kEit,
             ts::make_section({ts::TableId::kEitPresentFollowing, service},
                              ts::Bytes(6 + below(3000), 7)));
      while (at < feed_.size() && feed_[at].pid() != ts::Pid::kNull) ++at;
    }
    renumber();
  }

  void corrupt_tables() {
    for (auto& packet : feed_) {
      if (is_table(packet) && one_in(6))
        packet.bytes.at(4 + below(20)) ^= static_cast<std::uint8_t>(1U << below(8));
    }
  }

  void disturb_mips() {
    for (auto& packet : feed_) {
      auto mip = packet.pid() == ts::Pid::kMip ? dvbt::parse_mip(packet) : std::nullopt;
      if (!mip) continue;
      mip->sts = (mip->sts + ts::Hectonanos{one_in(3) ? below(40) : 0}) % 1s;
      packet = one_in(7) ? ts::null_packet() : dvbt::encode(*mip);
    }
  }

  void disturb_references() {
    const unsigned jitter = one_in(2) ? 20 : 20'000;
    for (auto& packet : feed_) {
      if (packet.pid() != kReferencePid) continue;
      if (one_in(30)) ts::restamp(packet, Ticks{below(jitter)});
      if (one_in(25)) packet = ts::null_packet();
    }
  }

  void jump_counters() {
    std::map<ts::Pid, unsigned> skipped;
    for (auto& packet : feed_) {
      if (packet.pid() == ts::Pid::kNull || packet.pid() == ts::Pid::kMip) continue;
      if (one_in(is_table(packet) ? 10 : 300)) skipped[packet.pid()] += below(16);
      packet.set_counter(packet.counter() + skipped[packet.pid()]);
    }
  }

  void stick_counters() {
    const bool all = one_in(2);
    for (auto& packet : feed_) {
      if (is_table(packet) || (all && packet.pid() != ts::Pid::kMip)) packet.set_counter(0);
    }
  }

  void duplicate() {
    for (std::size_t at = 1; at < feed_.size(); ++at) {
      const ts::Packet& before = feed_[at - 1];
      if (feed_[at].pid() == ts::Pid::kNull && !before.pcr() && one_in(is_table(before) ? 2 : 100))
        feed_[at] = before;
    }
  }

  Stream& feed_;
  std::mt19937 random_;
};

/// The frames that two sites both call proven are equal. Counts them.
testing::AssertionResult agree(const SiteRun& one, const SiteRun& other, int& compared) {
  for (const Frame& own : one.frames) {
    for (const Frame& twin : other.frames) {
      const auto& head = own.report.head;
      if (std::chrono::abs(head.start - twin.report.head.start) > 1ms ||
          own.report.unproven + twin.report.unproven > 0)
        continue;
      ++compared;
      if (head.start == twin.report.head.start && own.packets == twin.packets) continue;
      const auto [ours, theirs] = std::ranges::mismatch(own.packets, twin.packets);
      auto failure = testing::AssertionFailure()
                     << "the frame at " << (head.start - kSomeDay) / 1ms << " ms differs";
      if (ours == own.packets.end()) return failure;
      return failure << " from slot " << ours - own.packets.begin() << ": PID "
                     << ts::to_string(ours->pid()) << " and " << ts::to_string(theirs->pid());
    }
  }
  return testing::AssertionSuccess();
}

class UntidyFeed : public testing::TestWithParam<std::uint32_t> {};

TEST_P(UntidyFeed, GivesEqualFramesWhereverSitesJoin) {
  const char* asked = secure_getenv("SFN_UNTIDY_FEEDS");
  const auto feeds = static_cast<std::uint32_t>(asked != nullptr ? std::stoi(asked) : 8);
  int compared = 0;
  for (std::uint32_t seed = GetParam() * 1'000'000; seed % 1'000'000 < feeds; ++seed) {
    std::mt19937 random{seed};
    const FeedRecipe recipe{.duration = 12s,
                            .load = 45,
                            .seed = seed,
                            .carrier = BitRate{7'000'003},
                            .moving_mips = seed % 2 == 0,
                            .eit = seed % 3 == 0,
                            .network = seed % 5 == 1,
                            .edits = {add_audio(5s)}};
    Stream feed = build(recipe);
    const std::string story = Untidy{feed, seed}.spoil();
    auto plan = seed % 5 == 0 ? plan_of(kThreePlpPlan) : simple_plan();
    if (recipe.network) plan = plan_of(kNetworkPlan);
    plan.table_memory = seed % 4 == 0 ? 5s : 2s;
    const SiteRun whole = run_site(plan, feed, {.tolerance = 60s});
    for (int site = 0; site < 5; ++site) {
      const Ticks joined = random() % 7000 * 1ms;
      const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, joined));
      EXPECT_TRUE(agree(run_site(plan, {ts::as_bytes(rest)}, {.tolerance = 60s}), whole, compared))
          << "seed " << seed << " joined at " << joined / 1ms << " ms:" << story;
    }
  }
  EXPECT_GT(compared, 20 * feeds);
}

INSTANTIATE_TEST_SUITE_P(Seeds, UntidyFeed, testing::Range(1U, 5U));

TEST(StuckCounters, LeaveTheServicesOnAirAndTheBytesAsTheyWere) {
  const FeedRecipe recipe{.duration = 14s, .edits = {add_audio(6s)}};
  const Stream tidy = build(recipe);
  Stream feed = tidy;
  for (auto& packet : feed) {
    for (const auto pid : {ts::Pid::kPat, ts::Pid::kSdt, pid_of(0), pid_of(1), pid_of(2)}) {
      if (packet.pid() == pid) packet.set_counter(0);
    }
  }
  const SiteRun site = run_site(simple_plan(), feed);
  EXPECT_EQ(site.stream(), run_site(simple_plan(), tidy).stream());
  const auto rest = ts::Packets{feed}.subspan(index_at(feed, recipe, 3s));
  EXPECT_TRUE(is_tail_of(run_site(simple_plan(), {ts::as_bytes(rest)}), site));
}

}  // namespace
}  // namespace sfn::test
