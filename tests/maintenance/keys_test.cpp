// BISS keys and head-end keys by order, and what cannot pass for an order.
#include "drivers/biss/key.h"
#include "firmware/maintenance/order_content.h"
#include "tests/maintenance/unlinked_network.h"

namespace sfn::test {
namespace {

using maintenance::Order;

const std::string kSecret = "0123456789abcdeffedcba9876543210";

class KeysByOrder : public testing::Test, public UnlinkedNetwork {
 protected:
  std::uint32_t send_key(const std::string& audience) {
    owner.write("new.key", kSecret + "\r\n");
    return send(audience + R"( biss_key_file: "new.key")");
  }
  Response apply_plan_with_key() {
    head_end().ask(fmt::format(R"(add_biss_key: "{}")", kSecret));
    const std::string next =
        replaced(plan, "id: 102", fmt::format(R"(id: 102 biss_check: "{}")", check));
    return head_end().apply(proto::PLAN, next + " revision: 1" + activation(network.now() + 1h, 3));
  }
  /// One that would set tolerance_ms at every site.
  Order patch(std::uint32_t serial, Ticks lasts = 1h) const {
    Order order;
    order.set_serial(serial);
    order.set_all_sites(true);
    order.set_issued(maintenance::seconds_of(network.now()));
    order.set_expiry(maintenance::seconds_of(network.now() + lasts));
    order.mutable_patch()->set_tolerance_ms(serial);
    return order;
  }
  static std::string signed_by(std::uint8_t key, const Order& order) {
    return maintenance::sign_order(order, made_up_key(key)).bytes;
  }
  void expect_nothing_changed(std::uint32_t last_order = 0) {
    run(10s);
    EXPECT_EQ(far.status().maintenance().last_order(), last_order);
    EXPECT_EQ(stored_at(far).tolerance_ms(), last_order);
    EXPECT_TRUE(undisturbed());
  }

  const std::string check = biss::to_string(biss::Key{kSecret}.check());
};

TEST_F(KeysByOrder, ABissKeyReachesItsSitesAndNoRecordingShowsIt) {
  records = true;
  send_key(R"(site: "far")");
  run(8s);
  EXPECT_THAT(far.status().biss_checks(), ElementsAre(check));
  EXPECT_THAT(near.status().biss_checks(), IsEmpty());

  std::string payloads;
  for (const ts::Packet& packet : carrier) {
    if (packet.pid() == maintenance::kUsualPids[0]) payloads += platform::text_of(packet.payload());
  }
  ASSERT_THAT(payloads, HasSubstr(check)) << "the order is not in the recording";
  const std::string raw{platform::text_of(from_hex(kSecret))};
  for (const std::string& secret : {kSecret, biss::Key{kSecret}.secret(), raw}) {
    for (std::size_t at = 0; at + 6 <= secret.size(); ++at)
      EXPECT_THAT(payloads + far.log() + head_end().log(), Not(HasSubstr(secret.substr(at, 6))));
  }

  send(fmt::format(R"(all_sites: true remove_biss_key: "{}")", check));
  run(5s);
  EXPECT_THAT(far.status().biss_checks(), IsEmpty());
  EXPECT_THAT(near.alarms(), IsEmpty());
}

TEST_F(KeysByOrder, APlanIsRefusedUntilItsKeyHasGoneRoundToEverySite) {
  EXPECT_THAT(apply_plan_with_key().message(),
              HasSubstr("has not gone round to site \"far\" and 1 more"));
  send_key(R"(site: "far")");
  run(10s);
  const auto serial = send_key(R"(site: "near")");
  EXPECT_THAT(apply_plan_with_key().message(), HasSubstr("has not gone round to site \"near\"."));
  ASSERT_TRUE(
      run_until([&] { return progress_at(head_end(), serial) == Status::ORDER_GONE_ROUND; }));
  // The head-end remembers it when the orders have expired.
  let_pass(100 * 24h);
  run(10s);
  EXPECT_THAT(head_end().status().maintenance().orders(), IsEmpty());
  const Response response = apply_plan_with_key();
  EXPECT_EQ(response.result(), Response::OK) << response.message();
  EXPECT_THAT(carry(sign(fmt::format(R"(all_sites: true remove_biss_key: "{}")", check))).message(),
              HasSubstr("needs that key"));
}

TEST_F(KeysByOrder, AKeyThatTheMultiplexerDropsHasNotGoneRound) {
  spoil_carrier = [](ts::Packet& packet) {
    if (packet.pid() == maintenance::kUsualPids[0]) packet = ts::null_packet();
  };
  send_key("all_sites: true");
  run(30s);
  EXPECT_THAT(apply_plan_with_key().message(), HasSubstr("has not gone round"));
  EXPECT_THAT(head_end().alarms(), Contains("carousel-silent"));
  EXPECT_THAT(far.alarms(), ElementsAre("carousel-silent"));
  EXPECT_TRUE(undisturbed());
}

TEST_F(KeysByOrder, AReplacedBoxSaysThatTheKeyIsNotForIt) {
  far.kill();
  std::filesystem::remove(far.path_of("state/box.key"));
  far.start();
  const auto serial = send_key("all_sites: true");
  run(8s);
  EXPECT_THAT(order_at(far, serial).detail(), HasSubstr("not sealed to this box"));
}

TEST_F(KeysByOrder, AStolenHeadEndKeyIsRevokedEvenAtASiteThatTrustsNoOther) {
  order(head_end(), R"(mute_site: "far")");
  ASSERT_TRUE(run_until([&] { return !far.on_air(); }));
  const std::string revocation =
      sign(fmt::format(R"(all_sites: true head_end_keys {{ key: "{}" }})", public_key(3)));
  EXPECT_THAT(carry(revocation).message(),
              HasSubstr("lacks the key that this head-end signs with"));
  carry(revocation, true);
  // The head-end now stands for the thief. The list is never undone, though the channel is lost.
  run(60s);
  EXPECT_TRUE(far.on_air());
  EXPECT_THAT(stored_at(far).channel().key(), ElementsAre(public_key(3)));
  EXPECT_FALSE(far.status().channel().heard());
  EXPECT_EQ(near.breaks(), 0);
  send(fmt::format(R"(all_sites: true head_end_keys {{ key: "{}" }})", public_key(1)));
  EXPECT_TRUE(run_until([&] { return far.status().channel().heard(); }));
}

TEST_F(KeysByOrder, WhatAHeadEndsKeyHasSignedChangesNothing) {
  const std::string order = signed_by(1, patch(1));
  EXPECT_THAT(carry(order, true).message(), HasSubstr("no owner_key"));
  intrude(order, 1);
  // The same, under the owner's key id.
  intrude(signed_by(kOwnerKey, patch(1)).substr(0, 20) + order.substr(20), 1);
  expect_nothing_changed();
  EXPECT_EQ(far.status().maintenance().refused_orders(), 2);
  EXPECT_THAT(far.alarms_ever(), Contains("channel-refused"));
}

TEST_F(KeysByOrder, NoByteOfAnOrderCanBeChanged) {
  const std::string genuine = signed_by(kOwnerKey, patch(1));
  for (std::size_t at = 0; at < genuine.size(); ++at) {
    std::string forged = genuine;
    forged[at] ^= 1;
    EXPECT_EQ(carry(forged, true).result(), Response::INVALID) << at;
    intrude(forged, 1);
  }
  expect_nothing_changed();
  EXPECT_EQ(far.status().maintenance().refused_orders(), genuine.size());
}

TEST_F(KeysByOrder, AnExpiredOrderChangesNothing) {
  const std::string order = signed_by(kOwnerKey, patch(1, -1s));
  EXPECT_THAT(carry(order, true).message(), HasSubstr("it expired at"));
  intrude(order, 1);
  expect_nothing_changed();
}

TEST_F(KeysByOrder, AReplayedOrderChangesNothingUnderAnyNumber) {
  const std::string old = sign("all_sites: true patch { tolerance_ms: 1 }");
  carry(old);
  const auto serial = send("all_sites: true patch { tolerance_ms: 2 }");
  ASSERT_TRUE(run_until([&] { return progress_at(far, serial) == Status::ORDER_DONE; }));
  for (const std::uint32_t number : {1, 3}) intrude(old, number);
  expect_nothing_changed(2);
}

TEST_F(KeysByOrder, AnOrderOutOfTurnWaitsForThoseBeforeIt) {
  const std::string first = sign("all_sites: true patch { tolerance_ms: 1 }");
  const std::string second = sign("all_sites: true patch { tolerance_ms: 2 }");
  EXPECT_THAT(carry(second, true).message(), HasSubstr("give it order 1 first"));
  intrude(second, 2);
  expect_nothing_changed();
  carry(first);
  run(20s);
  EXPECT_EQ(stored_at(far).tolerance_ms(), 2);
}

TEST_F(KeysByOrder, AnOversizedOrderChangesNothing) {
  Order order = patch(1);
  order.add_site(std::string(maintenance::kLargestOrder, 'x'));
  EXPECT_THROW(signed_by(kOwnerKey, order), std::invalid_argument);
  ts::BitWriter out;
  out.append(platform::bytes_of(signed_by(kOwnerKey, patch(1)).substr(0, 20)));
  out.append(platform::bytes_of(order.SerializeAsString()));
  out.append(made_up_key(kOwnerKey).sign(out.bytes()));
  const std::string large{platform::text_of(out.bytes())};
  EXPECT_THAT(carry(large, true).message(), HasSubstr("the limit is 262144"));
  intrude(large, 1);
  ASSERT_TRUE(run_until([&] { return far.status().maintenance().refused_orders() == 1; }));
  expect_nothing_changed();
}

TEST_F(KeysByOrder, AnOrderWithAFieldOfALaterReleaseFailsWholeAndHoldsNoOtherUp) {
  Order order = patch(1);
  proto::Patch::GetReflection()->MutableUnknownFields(order.mutable_patch())->AddVarint(99, 1);
  carry(signed_by(kOwnerKey, order), true);
  run(10s);
  EXPECT_THAT(order_at(far, 1).detail(), HasSubstr("does not know"));
  EXPECT_FALSE(stored_at(far).has_tolerance_ms());
  EXPECT_EQ(far.status().maintenance().last_order(), 1);
}

TEST_F(KeysByOrder, RemovingAStolenOwnerKeyForgetsItsOrdersAndItsSerials) {
  const std::string owners = fmt::format(R"(owner_key: "{}" group:)", public_key(8));
  far.apply(proto::SETTINGS, replaced(settings_of(far), "group:", owners));
  Order thiefs = patch(UINT32_MAX);
  thiefs.set_at(maintenance::seconds_of(network.now() + 20s));
  intrude(signed_by(8, thiefs), UINT32_MAX);
  ASSERT_TRUE(run_until([&] { return far.status().maintenance().last_order() == UINT32_MAX; }));
  far.apply(proto::SETTINGS, settings_of(far));
  send("all_sites: true patch { tolerance_ms: 1 }");
  run(20s);
  expect_nothing_changed(1);
}

TEST_F(KeysByOrder, ASiteWithNoOwnerKeyIgnoresItAll) {
  far.apply(proto::SETTINGS, far.settings_for({.settings = "monitor: false margin_warning_ms: 10 " +
                                                           channel_settings()}));
  send("all_sites: true patch { tolerance_ms: 1 }");
  send_firmware("1.1");
  expect_nothing_changed();
  EXPECT_FALSE(far.status().has_maintenance());
  EXPECT_THAT(far.alarms(), IsEmpty());
}

TEST_F(KeysByOrder, AnOwnerKeyThatIsRemovedByMistakeLosesNoOrder) {
  const auto serial = send("all_sites: true patch { tolerance_ms: 1 }" + in(15s));
  run(5s);
  far.apply(proto::SETTINGS, replaced(settings_of(far), public_key(kOwnerKey), public_key(8)));
  run(20s);
  EXPECT_FALSE(stored_at(far).has_tolerance_ms());
  far.apply(proto::SETTINGS, settings_of(far));
  EXPECT_TRUE(run_until([&] { return progress_at(far, serial) == Status::ORDER_DONE; }));
}

TEST_F(KeysByOrder, AnOrderOfALaterReleaseIsKeptWholeWhileAnInstallWaits) {
  send_firmware("1.1");
  send(R"(site: "far" install { version: "1.1" })" + in(30s));
  Order order = maintenance::open_order(sign("all_sites: true patch { tolerance_ms: 3 }"),
                                        std::array{made_up_key(kOwnerKey).public_half()})
                    .order;
  proto::Patch::GetReflection()->MutableUnknownFields(order.mutable_patch())->AddVarint(99, 1);
  carry(signed_by(kOwnerKey, order), true);
  run(5s);
  far.reboot();
  run(15s);
  EXPECT_THAT(order_at(far, 3).detail(), HasSubstr("yet to be installed"));
  // The simulated firmware 1.1 does not know the field either.
  ASSERT_TRUE(run_until([&] { return progress_at(far, 3) == Status::ORDER_FAILED; }));
  EXPECT_EQ(far.firmware, "1.1");
  EXPECT_FALSE(stored_at(far).has_tolerance_ms());
}

TEST_F(KeysByOrder, ASiteThatIsCatchingUpRemovesAKeyOnceItHasThePlanThatNoLongerNeedsIt) {
  send_key("all_sites: true");
  run(8s);
  const std::string scrambled =
      replaced(plan, "id: 102", fmt::format(R"(id: 102 biss_check: "{}")", check));
  head_end().apply(proto::PLAN, scrambled, true);
  run(10s);
  updater_of(far).cut_power();
  head_end().apply(proto::PLAN, renamed(plan), true);
  run(10s);
  send(fmt::format(R"(all_sites: true remove_biss_key: "{}")", check));
  far.box.links[kFirstPath].spoils = [](ts::Packet& packet) {
    if (packet.pid() == channel::kUsualPids[0]) packet = ts::null_packet();
  };
  updater_of(far).power_on();
  run(10s);
  far.box.links[kFirstPath].spoils = {};
  EXPECT_TRUE(run_until([&] { return far.status().biss_checks().empty(); }));
}

}  // namespace
}  // namespace sfn::test
