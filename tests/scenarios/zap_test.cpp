#include "firmware/core/zap/zapper.h"
#include "tests/support/files.h"
#include "tests/support/site_run.h"

namespace sfn::test {
namespace {

TEST(Zapping, TimesPatPmtAndEcmBackFromEachAccessPointAndHoldsNoChangedEcm) {
  const FeedRecipe recipe{.duration = 20s, .table_period = 100ms, .scrambled = true};
  Stream feed = build(recipe);
  std::map<ts::Pid, std::vector<Instant>> sent;
  std::map<ts::Bytes, Instant> first_in;
  std::map<ts::Bytes, Instant> first_out;
  const auto note_ecm = [](const ts::Packet& packet, Instant time, auto& firsts) {
    if (packet.pid() != pid_of(0, 9)) return;
    ts::SectionReader{}.read(packet, time, [&](ts::ByteView bytes, Instant) {
      firsts.try_emplace({bytes.begin(), bytes.end()}, time);
    });
  };
  zap::Zapper zapper{ts::ServiceId{101}, {}, [&](const ts::Packet& packet, Instant time) {
                       if (packet.unit_start()) sent[packet.pid()].push_back(time);
                       note_ecm(packet, time, first_out);
                     }};
  std::vector<Instant> accesses{Instant{1s}};
  for (std::int64_t index = 0; auto& packet : feed) {
    const Instant now{recipe.duration * index++ / std::ssize(feed)};
    if (packet.pid() == pid_of(0, 1) && packet.pcr() && now > accesses.back() + 900ms) {
      tsaf_set_randomaccess(packet.bytes.data());
      accesses.push_back(now);
    }
    note_ecm(packet, now, first_in);
    zapper.take(packet, now);
  }
  zapper.finish();

  ASSERT_GT(accesses.size(), 10U);
  for (const Instant access : std::span{accesses}.subspan(1)) {
    EXPECT_EQ(std::ranges::count(sent[ts::Pid::kPat], access - 450ms), 1);
    EXPECT_EQ(std::ranges::count(sent[pid_of(0)], access - 300ms), 1);
    EXPECT_EQ(std::ranges::count(sent[pid_of(0, 9)], access - 150ms), 1);
  }
  const auto& pats = sent[ts::Pid::kPat];
  for (std::size_t i = 2; i < pats.size(); ++i) {
    EXPECT_GE(pats[i] - pats[i - 1], 200ms);
    EXPECT_LE(pats[i] - pats[i - 1], 500ms);
  }
  ASSERT_GT(first_in.size(), 2);
  for (const auto& [ecm, time] : first_in) {
    if (time > Instant{1s}) {
      EXPECT_EQ(first_out.at(ecm), time);
    }
  }
  EXPECT_FALSE(sent.contains(pid_of(1)));
}

}  // namespace
}  // namespace sfn::test
