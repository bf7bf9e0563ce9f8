#include "firmware/lineup/plan_issue.h"
#include "firmware/management/rollout/rollout.h"
#include "tests/channel/satellite.h"
#include "tests/lineup/lineups.h"

namespace sfn::test {
namespace {

using rollout::Rollout;

const std::array<std::string, 4> kPlanNames{"a-north", "b-north", "a-south", "b-south"};

std::string compiled_plan(const std::string& name, const std::string& text = kSmallLineup) {
  return lineup::compile("l", text).plan_named(name)->file.text;
}

std::vector<std::uint32_t> services_on(const SimulatedSite& site, const std::string& multiplex) {
  std::vector<std::uint32_t> ids;
  const Status status = site.status_of(multiplex);
  for (const auto& service : status.services()) ids.push_back(service.id());
  return ids;
}

/// Twins, and two sites of the north that each have both multiplexes.
class LineupAtHeadEnd : public BesideRig, public testing::Test {
 protected:
  LineupAtHeadEnd()
      : BesideRig({.plan = "",
                   .multiplexes = multiplex_block("a", 20, channel_settings("", "a-north")) +
                                  multiplex_block("b", 21, channel_settings("", "b-north"))}),
        first(add_head_end(1, twin(1) + settings_of(1))),
        second(add_head_end(2, twin(2) + settings_of(2))) {
    records = false;
    run(4s);
    EXPECT_THAT(send(kSmallLineup).message(), HasSubstr("4 first plans at once"));
    run(9s);
  }

  std::string settings_of(int unit) const {
    std::string networks;
    for (const auto& name : kPlanNames)
      networks += fmt::format(R"(network {{ name: "{}" oldest_firmware: "0.3.0" }})", name);
    return keys.settings(unit, "", networks);
  }

  Response send(const std::string& text, const std::string& more = "") const {
    proto::Request request;
    google::protobuf::TextFormat::ParseFromString("apply { kind: LINEUP " + more + " }", &request);
    request.mutable_apply()->set_content(text);
    return first.call(request);
  }

  static std::ptrdiff_t count_pending(const Station& unit) {
    return std::ranges::count_if(unit.status().head_end().networks(),
                                 &Status::Network::has_pending);
  }

  ChannelKeys keys;
  SimulatedHeadEnd& first;
  SimulatedHeadEnd& second;
};

TEST_F(LineupAtHeadEnd, MovesAServiceAtTheEarliestSafeTimeWithoutLosingAFrame) {
  EXPECT_EQ(send(kSmallLineup).message(), "no plan changes");
  const Response response = send(with_two_moved());
  ASSERT_EQ(response.result(), Response::OK) << response.message();
  EXPECT_THAT(response.text(), HasSubstr("\"Two\" moves from multiplex a to b"));
  EXPECT_EQ(response.scheduled_change().networks_size(), 4);
  const Utc at = client::utc_of(response.scheduled_change().activation());
  EXPECT_LT(at - network.now(), 25s);
  EXPECT_THAT(send(with_two_moved()).message(), HasSubstr("scheduled already"));
  EXPECT_EQ(first.ask("get_file { kind: LINEUP }").text(), kSmallLineup);

  run(at - network.now() - 1s);
  EXPECT_EQ(count_pending(second), 4);
  EXPECT_THAT(services_on(near, "a"), ElementsAre(101, 102));
  run(15s);
  for (const auto* site : {&near, &far}) {
    EXPECT_THAT(services_on(*site, "a"), ElementsAre(101));
    EXPECT_THAT(services_on(*site, "b"), ElementsAre(102, 103));
    EXPECT_EQ(site->breaks(), 0);
    EXPECT_THAT(site->alarms_ever(), Not(Contains("plans-contradict")));
    EXPECT_THAT(site->log(), Not(HasSubstr("on air from")));
  }
  EXPECT_TRUE(in_step(near, far));
  EXPECT_THAT(first.ask(R"(get_file { network: "b-south" })").text(), HasSubstr("revision: 1\n"));
  EXPECT_EQ(first.ask("get_file { kind: LINEUP }").text(), with_two_moved());
}

TEST_F(LineupAtHeadEnd, SendsNothingIfOnePlanIsRefusedOrCannotBeStored) {
  const std::string missing =
      replaced(with_two_moved(), R"(site: "low")", R"(service { name: "One" id: 999 })");
  EXPECT_THAT(send(missing).message(), testing::AllOf(HasSubstr("999"), HasSubstr("(in a-south)")));
  EXPECT_THAT(send(replaced(with_two_moved(), R"(name: "south")", R"(name: "west")")).message(),
              HasSubstr("no network a-west"));
  const std::string soon = fmt::format("schedule {{ activation {{ seconds: {} }} }}",
                                       network.now().time_since_epoch() / 1s + 8);
  EXPECT_THAT(send(with_two_moved(), soon).message(), HasSubstr("the earliest activation is"));
  EXPECT_EQ(send(replaced(kSmallLineup, "uhf_channel: 25", "uhf_channel: 26")).result(),
            Response::UNCONFIRMED);
  first.disk.fault = SimulatedDisk::Fault::kFull;
  EXPECT_THAT(send(with_two_moved()).message(), HasSubstr("nothing has changed"));
  run(4s);
  EXPECT_EQ(count_pending(first) + count_pending(second), 0);
}

TEST_F(LineupAtHeadEnd, ACrashBetweenTwoStoresLeavesTheWholeChange) {
  // A folder in the place of its next edition lets only this network's write fail.
  const std::string obstacle = first.path_of("state/network-b-south.2.part");
  std::filesystem::create_directory(obstacle);
  second.kill();
  ASSERT_EQ(send(with_two_moved()).result(), Response::OK);
  first.kill();
  std::filesystem::remove(obstacle);
  first.start();
  run(3s);
  EXPECT_EQ(count_pending(first), 4);
  EXPECT_THAT(first.log(), HasSubstr("finished storing the last change"));
}

TEST_F(LineupAtHeadEnd, SitesLearnOfAllItsPlansOrOfNone) {
  ASSERT_EQ(send(with_two_moved()).result(), Response::OK);
  const auto is_named = [this](const char* multiplex) {
    return !near.status_of(multiplex).channel().next_plan_fingerprint().empty();
  };
  for (int step = 0; step < 100 && !is_named("a"); ++step, run(50ms)) ASSERT_FALSE(is_named("b"));
  EXPECT_TRUE(is_named("a") && is_named("b"));
}

TEST_F(LineupAtHeadEnd, UndoingOneRegionLeavesAnotherThatHasTheSameTime) {
  ASSERT_EQ(send(with_two_moved()).result(), Response::OK);
  EXPECT_EQ(first.ask(R"(cancel_pending { all: true only { networks: ["a-south", "b-south"] } })")
                .message(),
            "cancelled 2 scheduled plans");
  EXPECT_EQ(count_pending(first), 2);
}

TEST_F(LineupAtHeadEnd, IsCancelledAsAWholeAtEitherTwin) {
  ASSERT_EQ(send(with_two_moved()).result(), Response::OK);
  run(4s);
  EXPECT_THAT(send(kSmallLineup).message(), HasSubstr("cancel it first"));
  EXPECT_THAT(second.ask(R"(cancel_pending { network: "a-north" })").message(),
              HasSubstr("cancel them all together"));
  EXPECT_EQ(second.ask("cancel_pending { all: true }").message(), "cancelled 4 scheduled plans");
  run(25s);
  EXPECT_EQ(count_pending(first), 0);
  EXPECT_EQ(first.ask("get_file { kind: LINEUP }").text(), kSmallLineup);
  EXPECT_THAT(services_on(near, "a"), ElementsAre(101, 102));
  EXPECT_EQ(near.breaks(), 0);
}

/// Three sites with no control channel, each with both multiplexes.
class LineupToSites : public testing::Test {
 protected:
  /// A management link, which may fail at the requests that `fails` picks.
  struct ManagementLink final : client::Site {
    ManagementLink(const Station& to, std::mutex& turn) : station(to), mutex(turn) {}
    Response call(const proto::Request& request) const override {
      const std::lock_guard lock{mutex};
      const bool is_lost = fails && fails(request);
      Response response = is_lost && !loses_only_answers ? Response{} : station.call(request);
      if (is_lost) throw std::runtime_error{"timed out"};
      return response;
    }

    const Station& station;
    std::mutex& mutex;
    std::function<bool(const proto::Request&)> fails;
    bool loses_only_answers = false;
  };

  LineupToSites() {
    for (const std::string name : {"near", "far", "low"}) {
      sites.push_back(&network.add_site(
          name, {.plan = "", .multiplexes = multiplex_block("a", 20) + multiplex_block("b", 21)}));
      auto link = std::make_unique<ManagementLink>(*sites.back(), turn);
      links.push_back(link.get());
      members.push_back({{name, name}, std::move(link)});
    }
    network.run(1s);
    EXPECT_EQ(send(kSmallLineup), Rollout::Result::kGood) << words;
    network.run(5s);
  }

  Rollout::Result send(const std::string& text, const std::vector<std::string>& regions = {}) {
    fleet::poll_all(members, fleet::Depth::kStatus, {});
    const lineup::Lineup lineup = lineup::compile("l", text);
    Rollout change{members, lineup, regions, {}};
    const auto result = change.send({});
    words = change.conclusion();
    for (const auto& target : change.targets())
      words += "\n" + target.name() + ": " + target.detail;
    activation = change.activation();
    return result;
  }

  int count_pending() const {
    int count = 0;
    for (const auto* site : sites)
      count += (site->status_of("a").has_pending() ? 1 : 0) +
               (site->status_of("b").has_pending() ? 1 : 0);
    return count;
  }

  static bool applies_b(const proto::Request& request) {
    return request.has_apply() && !request.apply().dry_run() && request.multiplex() == "b";
  }

  Network network{{.duration = 75s, .load = 15}};
  std::mutex turn;
  std::vector<SimulatedSite*> sites;
  std::vector<ManagementLink*> links;
  fleet::Members members;
  std::string words;
  std::optional<Utc> activation;
};

TEST_F(LineupToSites, ChangesThemAllAtOneInstant) {
  ASSERT_EQ(send(with_two_moved()), Rollout::Result::kGood) << words;
  EXPECT_EQ(count_pending(), 6);
  const Utc at = activation.value();
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kGood) << words;
  EXPECT_EQ(activation, at);
  network.run(at - network.now() + 5s);
  for (const auto* site : sites) {
    EXPECT_THAT(services_on(*site, "b"), ElementsAre(102, 103));
    EXPECT_EQ(site->breaks(), 0);
  }
  EXPECT_TRUE(in_step(*sites[0], *sites[1]));
  EXPECT_THAT(sites[2]->ask(R"(multiplex: "a" get_file {})").text(),
              HasSubstr("frequency_hz: 482000000"));
}

TEST_F(LineupToSites, IsUndoneIfOneFailsToTakeItsPlan) {
  links[2]->fails = applies_b;
  for (const bool loses_only_answers : {false, true}) {
    links[2]->loses_only_answers = loses_only_answers;
    EXPECT_EQ(send(with_two_moved()), Rollout::Result::kFailed);
    EXPECT_THAT(words, HasSubstr("cancelled everywhere"));
    EXPECT_EQ(count_pending(), 0);
    network.run(3s);
  }
  for (const auto* site : sites) EXPECT_EQ(site->breaks(), 0);
}

TEST_F(LineupToSites, NamesASiteThatMayStillHaveIt) {
  links[2]->fails = [is_down = false](const proto::Request& request) mutable {
    return is_down |= applies_b(request);
  };
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kFailed);
  EXPECT_THAT(words, HasSubstr("STUCK"));
  EXPECT_EQ(count_pending(), 1);
  // The next try finishes the change that this site has begun.
  links[2]->fails = {};
  const Utc at = activation.value();
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kGood) << words;
  EXPECT_EQ(activation, at);
  EXPECT_EQ(count_pending(), 6);
}

TEST_F(LineupToSites, ChangesNothingUnlessEverySiteAndEveryPlanIsAccountedFor) {
  EXPECT_EQ(send(replaced(with_two_moved(), R"(site: "far")", "")), Rollout::Result::kRefused);
  EXPECT_THAT(words, HasSubstr("Add site: \"far\" to its region"));
  links[1]->fails = [](const proto::Request& /*request*/) { return true; };
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kFailed);
  links[1]->fails = {};
  EXPECT_EQ(send(replaced(with_two_moved(), R"(site: "far")", R"(site: "far" site: "lost")")),
            Rollout::Result::kRefused);
  EXPECT_THAT(words, HasSubstr("also has the site lost"));
  members.pop_back();
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kRefused);
  EXPECT_THAT(words, HasSubstr("a-south and b-south"));
  EXPECT_EQ(count_pending(), 0);
  EXPECT_EQ(send(with_two_moved(), {"north"}), Rollout::Result::kGood) << words;
  EXPECT_EQ(count_pending(), 4);
}

TEST_F(LineupToSites, OneRegionCannotHaveHalfOfAMoveFromANationalSfn) {
  std::string national = replaced(with_two_moved(), R"(transport_stream_id: 1)",
                                  "transport_stream_id: 1 uhf_channel: 30");
  for (const char* own :
       {R"(multiplex { name: "a" uhf_channel: 21 })", R"(multiplex { name: "a" uhf_channel: 22 })"})
    national = replaced(national, own, "");
  EXPECT_THAT([&] { send(national, {"north"}); },
              testing::ThrowsMessage<std::invalid_argument>(HasSubstr("one SFN in all regions")));
  EXPECT_EQ(count_pending(), 0);
}

TEST_F(LineupToSites, ASiteRaisesAnAlarmForAPlanThatWasForgotten) {
  ASSERT_EQ(sites[0]->apply_plan("b", compiled_plan("b-north", with_two_moved())).result(),
            Response::OK);
  network.run(12s);
  EXPECT_THAT(sites[0]->alarms(), Contains("plans-contradict"));
  EXPECT_THAT(sites[1]->alarms(), IsEmpty());
  EXPECT_EQ(send(with_two_moved()), Rollout::Result::kRefused);
  EXPECT_THAT(words, HasSubstr("first give all sites of the SFN one plan"));
}

}  // namespace
}  // namespace sfn::test
