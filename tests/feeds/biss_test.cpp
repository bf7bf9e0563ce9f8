// Services that are scrambled on the satellite and clear on air.
#include <openssl/evp.h>

#include "drivers/biss/ciphers.h"
#include "drivers/biss/key_ring.h"
#include "firmware/core/engine/descrambler.h"
#include "firmware/core/ts/crc.h"
#include "tests/network/stories.h"
#include "tests/support/files.h"

namespace sfn::test {
namespace {

const std::string kThisYears = "000102030405060708090a0b0c0d0e0f";
const std::string kNextYears = "f0e0d0c0b0a090807060504030201000";

/// CISSA by OpenSSL's own chaining, on the components of service 101.
void scramble(std::span<ts::Packet> packets, const std::string& key) {
  const std::unique_ptr<EVP_CIPHER_CTX, void (*)(EVP_CIPHER_CTX*)> context{EVP_CIPHER_CTX_new(),
                                                                           EVP_CIPHER_CTX_free};
  const ts::Bytes bytes = from_hex(key);
  for (ts::Packet& packet : packets) {
    if ((packet.pid() != pid_of(0, 1) && packet.pid() != pid_of(0, 2)) || !packet.has_payload())
      continue;
    const auto payload = std::span{packet.bytes}.last(packet.payload().size());
    int size = static_cast<int>(payload.size() / 16 * 16);
    EVP_EncryptInit_ex(context.get(), EVP_aes_128_cbc(), nullptr, bytes.data(),
                       platform::bytes_of("DVBTMCPTAESCISSA").data());
    EVP_EncryptUpdate(context.get(), payload.data(), &size, payload.data(), size);
    ts_set_scrambling(packet.bytes.data(), 2 + packet.counter() % 2);
  }
}

/// The made-up payloads are no PES packets, so some are made to start like one.
void add_pes_starts(Stream& feed) {
  for (ts::Packet& packet : feed) {
    if (packet.pid() != pid_of(0, 1) || packet.counter() != 0 ||
        packet.payload().size() != ts::kPayloadSize)
      continue;
    packet.set_unit_start();
    std::ranges::copy(std::array<std::uint8_t, 4>{0, 0, 1, 0xE0}, &packet.bytes[4]);
  }
}

std::string with_key(const std::string& plan, const std::string& key) {
  return replaced(
      plan, "id: 101",
      fmt::format(R"(id: 101 biss_check: "{}")", biss::to_string(biss::Key{key}.check())));
}

Response add_key(const Station& box, const std::string& key) {
  return box.ask(R"(add_biss_key: ")" + key + '"');
}

class Scrambled : public InBothSystems {
 protected:
  Scrambled() {
    add_pes_starts(network.feed());
    clear = network.feed();
  }

  /// From then on, the uplink scrambles with this key.
  void uplink_uses(const std::string& key, Ticks in = 0s) {
    const std::size_t from = network.feed_index_in(in);
    std::ranges::copy(std::span{clear}.subspan(from),
                      network.feed().begin() + static_cast<std::ptrdiff_t>(from));
    scramble(std::span{network.feed()}.subspan(from), key);
  }

  /// Right, as if the feed had never been scrambled.
  testing::AssertionResult is_clear(const SimulatedSite& site,
                                    const std::optional<std::string>& next = {}) {
    std::swap(clear, network.feed());
    auto verdict = network.is_right(site, plan, next);
    std::swap(clear, network.feed());
    return verdict;
  }

  Network network;
  Stream clear;
};
INSTANTIATE_TEST_SUITE_P(Feeds, Scrambled, testing::Bool(), system_name);

TEST_P(Scrambled, ASiteIsSilentWithoutTheKeyAndClearWithIt) {
  uplink_uses(kThisYears);
  auto& site = network.add_site("site", {with_key(plan, kThisYears)});
  network.run(100ms);
  EXPECT_THAT(site.alarms(), Contains("key-lacking"));
  network.run(8s);
  EXPECT_THAT(site.radiated(), IsEmpty());
  EXPECT_THAT(site.status().reason(), HasSubstr("BISS key"));
  EXPECT_EQ(add_key(site, kThisYears).result(), Response::OK);
  network.run(8s);
  EXPECT_THAT(site.alarms(), Not(Contains(HasSubstr("key"))));
  EXPECT_TRUE(is_clear(site));
  EXPECT_THAT(site.ask(R"(remove_biss_key: ")" + site.status().biss_checks(0) + '"').message(),
              HasSubstr("needs that key"));
}

TEST_P(Scrambled, TheNextPlanTakesTheNextKeyAndASiteWithoutItStopsThere) {
  uplink_uses(kThisYears);
  auto& ready = network.add_site("ready", {with_key(plan, kThisYears)});
  auto& unready = network.add_site("unready", {with_key(plan, kThisYears)});
  auto& just_in_time = network.add_site("just in time", {with_key(plan, kThisYears)});
  for (auto* site : {&ready, &unready, &just_in_time}) add_key(*site, kThisYears);
  add_key(ready, kNextYears);
  network.run(6s);
  const Utc change = network.now() + 16s;
  uplink_uses(kNextYears, 16s);
  const std::string next = with_key(renamed(plan), kNextYears) + activation(change, 3);
  EXPECT_EQ(ready.apply(proto::PLAN, next).result(), Response::OK);
  EXPECT_THAT(unready.apply(proto::PLAN, next).message(), HasSubstr("needs the BISS key"));
  for (auto* site : {&unready, &just_in_time}) site->apply(proto::PLAN, next, true);
  network.run(5s);
  EXPECT_THAT(unready.alarms(), Contains("key-lacking"));
  add_key(just_in_time, kNextYears);
  network.run(20s);

  EXPECT_TRUE(ready.on_air());
  EXPECT_EQ(ready.breaks() + just_in_time.breaks(), 0);
  EXPECT_TRUE(in_step(ready, just_in_time));
  EXPECT_TRUE(in_step(ready, unready));
  EXPECT_THAT(ready.alarms(), Not(Contains(HasSubstr("key"))));
  EXPECT_GT(unready.radiated().back().time, change);
  EXPECT_LT(unready.radiated().back().time, change + 2s);
}

TEST_P(Scrambled, AForcedPlanWithoutItsKeyEndsTheOldOneAtOnce) {
  auto& site = network.add_site("site", {plan});
  network.run(6s);
  const Utc applied = network.now();
  site.apply(proto::PLAN, with_key(renamed(plan), kThisYears), true);
  network.run(6s);
  EXPECT_LT(site.radiated().back().time, applied + 1s);
}

TEST_P(Scrambled, AKeyThatStopsWorkingRaisesAnAlarmAndNeverMutes) {
  uplink_uses(kThisYears);
  uplink_uses(kNextYears, 10s);
  auto& one = network.add_site("one", {with_key(plan, kThisYears)});
  auto& other = network.add_site("other", {.plan = with_key(plan, kThisYears), .link = {50ms}});
  for (auto* site : {&one, &other}) add_key(*site, kThisYears);
  network.run(9s);
  EXPECT_THAT(one.alarms_ever(), Not(Contains("key-wrong")));
  network.run(6s);
  EXPECT_THAT(one.alarms(), Contains("key-wrong"));
  EXPECT_EQ(one.breaks(), 0);
  EXPECT_TRUE(one.on_air());
  EXPECT_TRUE(in_step(one, other));
}

TEST(TheTablesOfADescrambledService, SayThatItIsClear) {
  Stream feed = build({.services = 1, .load = 30, .eit = true, .scrambled = true});
  // The first service's free_CA_mode (EN 300 468, 5.2.3).
  constexpr std::size_t kModeAt = 14;
  for (ts::Packet& packet : feed) {
    if (packet.pid() != ts::Pid::kSdt || !packet.unit_start()) continue;
    const auto section = std::span{packet.bytes}.subspan(5);
    ASSERT_LE(3 + (ts::load16(section, 1) & 0xFFFU), section.size());
    section[kModeAt] |= 0x10U;
    ts::seal(section.first(3 + (ts::load16(section, 1) & 0xFFFU)));
  }
  biss::KeyRing keys;
  keys.add(biss::Key{kThisYears});
  const auto output = [&](const std::string& text) {
    engine::Plan plan = config::parse_plan("plan", text).plan;
    keys.equip(plan);
    return run_site(plan, feed).stream();
  };
  const Stream before = output(plan_text());
  const Stream after = output(with_key(plan_text(), kThisYears));
  const auto names_ecms = [](const Stream& stream) {
    const ts::Bytes pmt = sections_on(stream, pid_of(0)).back();
    return pmt.at(11) > 0 && ts::Tag{pmt.at(12)} == ts::Tag::kConditionalAccess;
  };
  const auto says_scrambled = [](const Stream& stream) {
    return (sections_on(stream, ts::Pid::kSdt).back().at(kModeAt) & 0x10U) != 0;
  };
  EXPECT_TRUE(names_ecms(before));
  EXPECT_TRUE(says_scrambled(before));
  EXPECT_FALSE(names_ecms(after));
  EXPECT_FALSE(says_scrambled(after));
  EXPECT_THAT(only(after, pid_of(0, 9)), IsEmpty());
  EXPECT_THAT(failed_checks(after), IsEmpty());
  EXPECT_EQ(sections_on(after, ts::Pid::kEit).size(), sections_on(before, ts::Pid::kEit).size());
  for (const auto& section : sections_on(after, ts::Pid::kEit)) EXPECT_EQ(ts::crc32(section), 0);
}

TEST(TheEventsOfADescrambledService, AreFree) {
  ts::Bytes section = from_hex(
      "4ef022 0065c10000 0101 20fa 004e 0001 ee7e120000 003000 9007 53022602 500100 00000000");
  engine::make_events_clear(section);
  EXPECT_EQ(
      section,
      from_hex("4ef01e 0065c10000 0101 20fa 004e 0001 ee7e120000 003000 8003 500100 00000000"));
}

TEST_F(RealCapture, ScrambledFilesHaveTheClearOnesPayloads) {
  const Stream clear = read("scrambled/clear.ts");
  for (const auto& [name, key] :
       {std::pair{"scrambled/cissa.ts", "0123456789ABCDEFFEDCBA9876543210"},
        {"scrambled/csa.ts", "01 23 45 89 AB CD"}}) {
    if (!biss::has_csa() && std::string_view{name}.ends_with("/csa.ts")) continue;
    Stream scrambled;
    Stream wanted;
    const Stream all = read(name);
    for (std::size_t index = 0; index < all.size(); ++index) {
      if (!all[index].scrambled()) continue;
      scrambled.push_back(all[index]);
      wanted.push_back(clear.at(index));
    }
    biss::Key{key}.make_cipher()->descramble(scrambled);
    for (ts::Packet& packet : scrambled) ts_set_scrambling(packet.bytes.data(), 0);
    EXPECT_EQ(scrambled.size(), 5259) << name;
    EXPECT_TRUE(scrambled == wanted) << name;
  }
}

// Sites cut their batches at different packets, so a packet's neighbours must not matter.
TEST(Csa, GivesEachLengthOfPayloadTheSameBytesInAnyBatch) {
  if (!biss::has_csa()) GTEST_SKIP() << "built without CSA";
  std::mt19937 random{1};
  Stream packets(600, ts::Packet::stuffing(pid_of(0)));
  for (ts::Packet& packet : packets) {
    for (auto& byte : std::span{packet.bytes}.subspan(4))
      byte = static_cast<std::uint8_t>(random());
    packet.bytes[3] |= static_cast<std::uint8_t>(random() % 8 == 0 ? 0 : 0x20);
  }
  const auto cipher = biss::Key{"01234589ABCD"}.make_cipher();
  Stream singly = packets;
  for (ts::Packet& packet : singly) cipher->descramble({&packet, 1});
  cipher->descramble(packets);
  EXPECT_TRUE(packets == singly);
}

TEST(APlanWithAKeyInPlaceOfItsCheck, IsRefusedWithoutRepeatingIt) {
  EXPECT_THAT(
      [] {
        config::parse_plan(
            "plan", replaced(plan_text(), "id: 101", R"(id: 101 biss_check: "01234589ABCD")"));
      },
      testing::ThrowsMessage<std::invalid_argument>(
          testing::AllOf(HasSubstr("never the key"), Not(HasSubstr("4589")))));
}

}  // namespace
}  // namespace sfn::test
