// Mute orders, alerts and timetables, from the operator's command to the air.
#include <regex>

#include "tests/channel/satellite.h"

namespace sfn::test {
namespace {

const std::string kAlert = R"(substitute: "alert" confirmed: true)";
constexpr ts::Pid kAlertPid{0x103};

/// The PIDs that each service's PMT names in a stream, by their last tables.
std::map<int, std::vector<ts::Pid>> components_in(const Stream& stream, bool t2) {
  std::map<int, std::vector<ts::Pid>> all;
  for (const Stream& lane : t2 ? std::vector{extract_plp(stream, 0), extract_plp(stream, 1)}
                               : std::vector<Stream>{stream}) {
    const auto psi = psi_of(lane);
    for (const auto& [id, pmt] : psi.pmts()) {
      for (const auto& component : pmt.components) {
        if (!only(lane, component.pid).empty()) all[ts::number(id)].push_back(component.pid);
      }
    }
  }
  return all;
}

/// What a site has radiated in frames that lie within a span of time.
Stream radiated_within(const SimulatedSite& site, Utc from, Utc until) {
  Stream stream;
  for (const auto& frame : site.radiated()) {
    const auto count = static_cast<std::int64_t>(frame.packets.size());
    for (std::int64_t index = 0; index < count; ++index) {
      const Utc time = frame.time + frame.duration * index / count;
      if (time >= from && time < until)
        stream.push_back(frame.packets[static_cast<std::size_t>(index)]);
    }
  }
  return stream;
}

/// How often the site's substitution has changed.
std::ptrdiff_t changes_at(const Station& site) {
  const std::string log = site.log();
  const std::regex change{"(starts|substitution ends) at"};
  return std::distance(std::sregex_iterator{log.begin(), log.end(), change}, {});
}

TEST(AMuteOrder, HoldsThroughRestartsAndSilenceUntilItIsRevoked) {
  Satellite rig;
  rig.commission();
  EXPECT_EQ(order(rig.first, R"(mute_site: "far")").message(),
            R"(ordered site "far" of network "north" to mute)");
  EXPECT_LT(rig.run_until(rig.far, false), 1s);
  rig.run(2s);
  EXPECT_THAT(rig.far.alarms(), ElementsAre("ordered-mute"));
  const Utc silent_from = radiated_until(rig.far);
  rig.drops.insert(channel::kUsualPids.begin(), channel::kUsualPids.end());
  rig.far.reboot();
  rig.far.ask("set_mute: false");
  rig.run(9s);
  rig.drops = {ts::Pid::kPat, ts::Pid::kSdt};
  rig.first.kill();
  rig.second.reboot();
  EXPECT_EQ(radiated_until(rig.far), silent_from);
  rig.run(9s);
  EXPECT_THAT(rig.second.status().head_end().networks(0).muted_sites(), ElementsAre("far"));
  order(rig.second, R"(unmute_site: "far")");

  EXPECT_LT(rig.run_until(rig.far, true), 2s);
  EXPECT_TRUE(rig.near.on_air());
}

TEST(AMuteOrder, ReachesASiteThatWasOffBeforeItRadiatesAndWaitsForOneInLocalMode) {
  Satellite rig;
  rig.commission();
  rig.far.kill();
  rig.near.ask("local: true set_local: true");
  order(rig.first, R"(mute_site: "far")");
  order(rig.first, R"(mute_site: "near")");
  rig.run(4s);
  const Utc silent_from = radiated_until(rig.far);
  rig.far.start();
  rig.run(6s);
  EXPECT_EQ(radiated_until(rig.far), silent_from);
  EXPECT_TRUE(rig.near.on_air());
  rig.near.ask("local: true set_local: false");

  EXPECT_LT(rig.run_until(rig.near, false), 2s);
}

TEST(AMuteOrder, ReachesASiteThatIsGivenItsNameAfterwards) {
  Satellite rig;
  rig.commission();
  order(rig.first, R"(mute_site: "hilltop")");
  rig.run(3s);
  const std::string settings = rig.far.ask("get_file { kind: SETTINGS }").text();
  rig.far.apply(proto::SETTINGS, replaced(settings, R"("far")", R"("hilltop")"));
  rig.run(5s);

  EXPECT_EQ(rig.far.status().channel().silence(), Status::BY_ORDER);
}

using AnAlert = InBothSystems;
INSTANTIATE_TEST_SUITE_P(Channel, AnAlert, testing::Bool(), system_name);

TEST_P(AnAlert, IsOnEveryServiceWithinThreeSecondsWheneverASiteStarts) {
  Satellite rig{north_plan(t2)};
  rig.commission();
  rig.near.records = true;
  const Response question = order(rig.first, R"(substitute: "alert")");
  EXPECT_EQ(question.result(), Response::UNCONFIRMED);
  EXPECT_THAT(question.message(), HasSubstr(R"(Start ALERT "alert" in network "north"?)"));
  rig.run(2s);
  EXPECT_EQ(rig.near.status().substitution(), "");

  const Utc commanded = rig.network.now();
  order(rig.first, kAlert);
  std::vector<const SimulatedSite*> joiners;
  for (int step = 0; step < 14; ++step) {
    if (step == 8) order(rig.second, R"(substitute: "none")");
    if (step == 7) {
      EXPECT_EQ(rig.far.status().substitution(), "alert");
      EXPECT_THAT(rig.second.alarms(), ElementsAre("alert-on"));
    }
    joiners.push_back(&rig.add_site(fmt::format("joiner {}", step)));
    rig.run(610ms);
  }
  rig.run(4s);

  using testing::Pair;
  EXPECT_THAT(components_in(radiated_within(rig.near, commanded, commanded + 3s), t2),
              ElementsAre(Pair(101, ElementsAre(kAlertPid)), Pair(102, ElementsAre(kAlertPid))));
  const Stream during = radiated_within(rig.near, commanded + 3s, commanded + 6s);
  EXPECT_THAT(only(t2 ? extract_plp(during, 0) : during, Services::kFirstPid), IsEmpty());
  EXPECT_THAT(
      components_in(radiated_within(rig.near, commanded + 8s, rig.network.now()), t2),
      ElementsAre(Pair(101, ElementsAre(ts::Pid{0x101})), Pair(102, ElementsAre(ts::Pid{0x102}))));
  EXPECT_THAT(failed_checks(radiated_within(rig.near, commanded - 1s, rig.network.now())),
              IsEmpty());
  EXPECT_TRUE(rig.undisturbed());
  for (const auto* site : joiners) EXPECT_TRUE(in_step(*site, rig.near));
  EXPECT_EQ(changes_at(rig.near), 2);
  EXPECT_THAT(rig.first.log(), HasSubstr(R"(started ALERT "alert" in network "north")"));
  EXPECT_EQ(rig.near.status().channel().frames_different(), 0);
}

TEST(AnAlertThatIsOn, OutlastsEitherHeadEndAndNoOptOutReplacesIt) {
  Satellite rig;
  rig.commission();
  rig.second.kill();
  order(rig.first, kAlert + " seconds: 20");
  rig.run(3s);
  EXPECT_THAT(order(rig.first, R"(substitute: "news")").message(), HasSubstr("end it first"));
  rig.second.start();
  rig.run(5s);
  rig.first.kill();
  rig.run(7s);
  EXPECT_EQ(rig.near.status().substitution(), "alert");
  rig.run(4s);
  rig.first.start();
  rig.run(6s);

  EXPECT_EQ(rig.near.status().substitution(), "");
  EXPECT_EQ(changes_at(rig.near), 2);
  EXPECT_TRUE(rig.undisturbed());
}

TEST(ATwinWithADeadTap, DoesNotContradictAnAlert) {
  Satellite rig;
  rig.commission();
  rig.first.box.link.up = false;
  rig.run(3s);
  order(rig.second, kAlert);
  rig.run(6s);

  EXPECT_EQ(rig.near.status().substitution(), "alert");
  EXPECT_EQ(changes_at(rig.near), 1);
}

TEST(ATwinWithADeadTap, IsOverruledWhateverItHasOn) {
  for (const bool first_has_lost_tap : {true, false}) {
    Satellite rig;
    rig.commission();
    auto& without_tap = first_has_lost_tap ? rig.first : rig.second;
    auto& hearing = first_has_lost_tap ? rig.second : rig.first;
    order(without_tap, R"(substitute: "news")");
    rig.run(3s);
    without_tap.box.link.up = false;
    rig.run(4s);
    order(hearing, kAlert);
    rig.run(6s);
    EXPECT_EQ(rig.near.status().substitution(), "alert");
    EXPECT_THAT(hearing.log(), HasSubstr("has lost its tap, so this unit's order holds"));
    order(hearing, R"(substitute: "none")");
    rig.run(6s);

    EXPECT_EQ(rig.near.status().substitution(), "");
    EXPECT_EQ(changes_at(rig.near), 3);
    EXPECT_EQ(rig.near.status().channel().messages().stale(), 0);
    EXPECT_TRUE(rig.undisturbed());
  }
}

TEST(ATwinWhoseTapReturns, LearnsOfAnAlertBeforeItSpeaks) {
  for (const bool has_news_on : {true, false}) {
    Satellite rig;
    rig.commission();
    if (has_news_on) order(rig.first, R"(substitute: "news")");
    rig.run(3s);
    rig.first.box.link.up = false;
    rig.run(3s);
    order(rig.second, kAlert);
    rig.run(5100ms);
    rig.first.box.link.up = true;
    rig.run(6s);

    EXPECT_EQ(rig.near.status().substitution(), "alert");
    EXPECT_EQ(changes_at(rig.near), has_news_on ? 2 : 1);
    EXPECT_EQ(rig.near.status().channel().messages().stale(), 0);
  }
}

TEST(TwinsThatBothLoseTheirTaps, KeepAnOptOutOnAndCanStillGiveAnAlert) {
  Satellite rig;
  rig.commission();
  order(rig.first, R"(substitute: "news")");
  rig.run(3s);
  rig.first.box.link.up = rig.second.box.link.up = false;
  rig.run(9s);
  EXPECT_EQ(changes_at(rig.near), 1);
  rig.first.kill();
  EXPECT_THAT(order(rig.second, kAlert).warnings(), ElementsAre(HasSubstr("at the twin too")));
  rig.run(3s);

  EXPECT_EQ(rig.near.status().substitution(), "alert");
  EXPECT_EQ(changes_at(rig.near), 2);
  EXPECT_TRUE(rig.undisturbed());
}

TEST(CommandsInQuickSuccession, EachGetTheirSecondOfNotice) {
  Satellite rig;
  rig.commission();
  for (const std::string& text :
       {std::string{R"(substitute: "news")"}, kAlert, std::string{R"(substitute: "none")"}}) {
    EXPECT_EQ(order(rig.first, text).result(), Response::OK);
    rig.run(400ms);
  }
  EXPECT_THAT(order(rig.first, R"(substitute: "nwes")").message(),
              HasSubstr("there is alert, news"));
  rig.run(5s);

  EXPECT_EQ(changes_at(rig.near), 3);
  EXPECT_TRUE(rig.undisturbed());
}

// A Wednesday in summer, when Madrid is two hours ahead of UTC.
const Instant kBeforeTheNews = Epoch{}.instant(parse_utc("2027-07-07T17:29:40Z").value());
const std::string kNews = R"(time_zone: "Europe/Madrid"
    timetable { substitution: "news" day: [MONDAY, WEDNESDAY] from: "19:30" until: "20:00" })";

TEST(ATimetable, StartsItsSlotByTheWallClockAndYieldsToTheOperator) {
  Satellite rig{north_plan(), kNews, "", kBeforeTheNews};
  rig.commission();
  rig.run(11s);
  EXPECT_THAT(rig.near.log(), HasSubstr("substitution \"news\" starts at 2027-07-07T17:30:00."));
  for (const auto& [text, on] : {std::pair{kAlert, "alert"},
                                 {R"(substitute: "none")", "news"},
                                 {R"(substitute: "none")", ""}}) {
    order(rig.second, text);
    rig.run(3s);
    EXPECT_EQ(rig.near.status().substitution(), on);
  }

  EXPECT_EQ(changes_at(rig.near), 4);
  EXPECT_TRUE(rig.undisturbed());
}

TEST(TwinsWithOtherTimetables, FollowTheFirstAndSaySo) {
  Satellite rig{north_plan(), kNews, "", kBeforeTheNews};
  rig.second.apply(proto::SETTINGS, replaced(rig.second.ask("get_file { kind: SETTINGS }").text(),
                                             "19:30", "19:45"));
  rig.commission();
  rig.run(14s);

  EXPECT_EQ(rig.near.status().substitution(), "news");
  EXPECT_EQ(changes_at(rig.near), 1);
  EXPECT_THAT(rig.second.alarms(), ElementsAre("twin-differs"));
}

TEST(ASiteThatWasOffThroughALeapSecond, LearnsOfItFromTheChannel) {
  Satellite rig{north_plan(), "", "", kBeforeTheNews};
  for (Station* station : std::array<Station*, 3>{&rig.first, &rig.second, &rig.near}) {
    station->box.timing.tai_minus_utc = 38s;
  }
  rig.run(12s);

  EXPECT_EQ(rig.far.status().clock().tai_minus_utc_s(), 38);
  EXPECT_TRUE(rig.far.on_air());
}

}  // namespace
}  // namespace sfn::test
