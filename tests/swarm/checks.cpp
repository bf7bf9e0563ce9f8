#include "tests/swarm/checks.h"

namespace sfn::test::swarm {
namespace {

std::size_t index_of(int site) { return static_cast<std::size_t>(site); }

}  // namespace

Checks::Checks(const Story& story, SwarmNetwork& network, const Promises& promises, Utc start)
    : story_(story),
      network_(network),
      promises_(promises),
      start_(start),
      excuses_(story, network, promises, start) {
  for (const SimulatedSite* site : network.sites) air_.excuse(*site, network.now(), start);
  if (story.layout.is_pair) pair_.emplace(network, excuses_);
}

void Checks::excuse() {
  const Utc now = network_.now();
  for (int site = 0; site < kSiteCount; ++site) {
    if (excuses_.may_differ_unknown(site)) air_.exempt(network_.site(site), now + 7s);
    if (!excuses_.may_be_silent(site)) continue;
    excused_until_.at(index_of(site)) = now + Excuses::kRecovery;
    air_.excuse(network_.site(site), now, now + Excuses::kRecovery);
  }
  if (excuses_.differs_from_control(kSiteWithSpares)) spared_unlike_ = now;
  if (!pair_) return;
  std::array<bool, kSiteCount> is_sound{};
  for (int site = 0; site < kSiteCount; ++site) {
    is_sound.at(index_of(site)) = now > std::max(start_, excused_until_.at(index_of(site))) &&
                                  !excuses_.has_own_trouble(site);
  }
  is_sound[kControlSite] &= now > control_unproven_ + 2s;
  pair_->check(is_sound);
}

void Checks::collect(int site) {
  for (const auto& frame : network_.site(site).radiated()) {
    if (site == kSiteWithSpares) spared_frames_.insert(frame.time);
    if (site != kControlSite) continue;
    if (frame.time > control_radiated_until_ + kSameInstant) {
      control_on_air_from_ = frame.time;
      television_ = {};
    }
    watch_versions(frame);
    control_radiated_until_ = frame.time + frame.duration;
    // After a break, one site may be proven a frame or two before another.
    if (frame.time > control_on_air_from_ + 2s && frame.time > start_) owed_.insert(frame.time);
  }
  records_.at(index_of(site)).take(network_.site(site).emissions());
  air_.collect(network_.site(site), network_.now());
}

/// Under the third rules, no table changes without its version.
void Checks::watch_versions(const board::Emission& frame) {
  if (story_.layout.stream_rules < 3 ||
      std::ranges::count(story_.incidents, Kind::kPlanWithOtherRules, &Incident::kind) > 0)
    return;
  if (story_.layout.system == Layout::System::kDvbT2) {
    for (const auto& packet : frame.packets)
      t2mi_.read(packet, [this](const dvbt2::T2miItem& item) { television_.take(item.packets); });
  } else {
    television_.take(frame.packets);
  }
  EXPECT_THAT(television_.unnoticed(), testing::IsEmpty());
}

void Checks::check(const Statuses& statuses) {
  for (int site = 0; site < kSiteCount; ++site) {
    collect(site);
    const auto status = statuses.find(&network_.site(site));
    if (status != statuses.end() && network_.now() > start_) check_site(site, status->second);
  }
  air_.judge(network_.now());
  check_spares();
  check_unproven_slots(statuses);
  check_twins();
  for (const Station* station : network_.sites)
    EXPECT_EQ(station->failure(), "") << station->name();
  for (const Station* station : network_.units)
    EXPECT_EQ(station->failure(), "") << station->name();
}

void Checks::check_site(int site, const Status& status) {
  const Utc now = network_.now();
  const std::string& name = network_.site(site).name();
  const auto& muted = promises_.muted.at(index_of(site));
  const bool by_order = status.channel().silence() == Status::BY_ORDER;
  const bool hears = excuses_.channel_is_sound() && !excuses_.has_own_trouble(site);
  if (muted.value && !muted.void_) {
    Utc& seen = seen_muted_.at(index_of(site));
    // A site with a bad disk may forget the order when it restarts, until it hears it again.
    const bool must_be = (seen > muted.given + 3s && !excuses_.has_own_trouble(site)) ||
                         (hears && is_settled(muted.given));
    EXPECT_TRUE(by_order || !must_be) << name << " is not muted, though that was ordered";
    if (by_order) seen = now;
  }
  if (excuses_.must_be_caught(site)) {
    EXPECT_NE(status.channel().silence(), Status::NOT_SILENCED)
        << name << " is wrong, and the witnesses have not muted it";
  }
  if (now < excused_until_.at(index_of(site))) return;

  const auto& plans = promises_.plans;
  if (is_settled(plans.given) && !plans.void_ &&
      std::chrono::abs(now - plans.value.activation) > 2s) {
    EXPECT_EQ(status.plan_fingerprint(), plans.value.at(now)) << name << " runs the wrong plan";
  }
  if (!hears) return;
  EXPECT_TRUE(status.channel().heard()) << name << " does not hear the channel";
  if (is_settled(promises_.alert.given) && !promises_.alert.void_ &&
      std::chrono::abs(now - plans.value.activation) > 2s) {
    EXPECT_EQ(status.substitution(), promises_.alert.value ? "alert" : "") << name;
  }
}

/// With a sound main input, a site sends what a site with no spare sends.
void Checks::check_spares() {
  const Utc due = network_.now() - 3s;
  for (; !owed_.empty() && *owed_.begin() < due; owed_.erase(owed_.begin())) {
    const Utc frame = *owed_.begin();
    // A break costs each site the frames that it had under way.
    const bool before_break = frame < control_on_air_from_ || control_radiated_until_ < frame + 1s;
    EXPECT_TRUE(spared_frames_.contains(frame) || before_break ||
                frame < spared_unlike_ + Excuses::kRecovery)
        << "the site with spares lacks the frame of " << sfn::to_string(frame);
  }
  spared_frames_.erase(spared_frames_.begin(), spared_frames_.lower_bound(due));
}

/// Nor does a spare make it doubt a slot.
void Checks::check_unproven_slots(const Statuses& statuses) {
  const Utc now = network_.now();
  const auto has_more = [&](int site) {
    const auto status = statuses.find(&network_.site(site));
    const std::uint64_t count = status == statuses.end() ? 0 : status->second.unproven_slots();
    return std::exchange(unproven_.at(index_of(site)), count) < count;
  };
  if (has_more(kControlSite) || control_radiated_until_ < now - 2s) control_unproven_ = now;
  if (has_more(kSiteWithSpares) && now > spared_unlike_ + Excuses::kRecovery)
    spared_unproven_ = spared_unproven_.value_or(now);
  if (!spared_unproven_ || now < *spared_unproven_ + 2s) return;
  EXPECT_TRUE(control_unproven_ > *std::exchange(spared_unproven_, {}) - 2s)
      << "the site with spares has unproven slots, though its main input is sound";
}

/// Twins beside a multiplexer are one RTP flow, whose timestamps count stream time at 90 kHz.
void Checks::check_twins() {
  BesideRig* rig = network_.beside();
  if (rig == nullptr) return;
  const auto now =
      static_cast<std::uint32_t>(Epoch{}.instant(network_.now()).time_since_epoch().count() / 300);
  for (int unit = 1; unit <= network_.layout.units; ++unit) {
    const auto sent = std::exchange(rig->datagrams.at(index_of(unit - 1)), {});
    const auto last = std::ranges::find(
        sent.rbegin(), sent.rend(), rtp::kHeaderSize + rtp::kPacketsPerDatagram * ts::kPacketSize,
        &ts::Bytes::size);
    if (last == sent.rend() || !excuses_.twin_serves(unit)) continue;
    ts::BitReader header{ts::ByteView{*last}.subspan(4)};
    const auto behind = static_cast<std::int32_t>(now - header.get<std::uint32_t>(32));
    EXPECT_TRUE(behind > -9'000 && behind < 85'000)
        << "unit " << unit << " sends a wrong time beside a twin that is right";
  }
}

void Checks::check_alarms(const Station& station) const {
  const Layout& layout = story_.layout;
  const auto may_be = [](const auto& promise) { return promise.value || promise.void_; };
  // These two speak of the last minute.
  std::set<std::string> caused{"interrupted", "damage-recurs"};
  // The narrow DVB-T2 multiplex then has too few idle slots in a beat for the longest sections.
  if (layout.has_guide && layout.system == Layout::System::kDvbT2 && layout.load_percent > 65)
    caused.insert("guide-cut");
  if (may_be(promises_.alert)) caused.insert("alert-on");
  if (std::ranges::any_of(promises_.muted, may_be))
    caused.insert({"ordered-mute", "partner-off-air"});
  const bool suspended = std::ranges::any_of(promises_.suspended, may_be);
  if (suspended || layout.networks > 1) caused.insert("witness-idle");
  if (suspended) caused.insert("unwitnessed");
  const bool at_site = !station.status().has_head_end();
  const bool one_tap = layout.has_channel && layout.units == 2 && !layout.is_inline &&
                       layout.taps != Layout::Taps::kNamed;
  if (one_tap && at_site && !layout.one_witness_mutes) {
    EXPECT_THAT(station.alarms(), Contains("quorum-unreachable")) << station.name();
  }
  if (one_tap) caused.insert("quorum-unreachable");
  // The multiplexer takes up a flow that has paused with another delay.
  if (std::ranges::any_of(story_.incidents,
                          [](const Incident& one) { return Excuses::impairs_unit(one.kind); }))
    caused.insert("reference-spoilt");
  if (promises_.plans.void_ || promises_.alert.void_)
    caused.insert({"plan-differs", "unwitnessed", "twin-differs", "partner-differs"});
  const Status status = station.status();
  for (const auto& alarm : status.alarms()) {
    if (!caused.contains(alarm.name()))
      ADD_FAILURE() << station.name() << " has " << alarm.name()
                    << " with no cause: " << alarm.text();
  }
}

/// Whatever has happened to it, it has come back, and sends the same at both sites.
void Checks::check_other_multiplexes() const {
  std::set<std::string> latest;
  for (const int site : {kPlainSite, kSiteWithSpares}) {
    const Status status = network_.site(site).status_of("other");
    ASSERT_EQ(status.state(), Status::ON_AIR) << "the other multiplex: " << status.reason();
    const auto mark = std::ranges::find_if(status.frames(), [&](const Status::Frame& frame) {
      return frame.start().seconds() == network_.now().time_since_epoch() / 1s - 3;
    });
    ASSERT_NE(mark, status.frames().end());
    latest.insert(mark->fingerprint());
  }
  EXPECT_EQ(latest.size(), 1) << "the other multiplex differs between the sites";
}

void Checks::check_end() {
  const Utc now = network_.now();
  for (int site = 0; site < kSiteCount; ++site) {
    const SimulatedSite& own = network_.site(site);
    ASSERT_TRUE(own.running()) << own.name();
    const Status status = own.status();
    const auto& muted = promises_.muted.at(index_of(site));
    if (!muted.void_) {
      EXPECT_EQ(own.on_air(), !muted.value) << own.name() << " at the end: " << status.reason();
    }
    const Promises::Plans& plans = promises_.plans.value;
    if (!promises_.plans.void_) {
      EXPECT_EQ(status.plan_fingerprint(), plans.at(now)) << own.name() << " at the end";
      EXPECT_EQ(status.pending().plan_fingerprint(), now < plans.activation ? plans.next : "")
          << own.name() << " at the end";
    }
    if (!promises_.alert.void_) {
      EXPECT_EQ(status.substitution(), promises_.alert.value ? "alert" : "")
          << own.name() << " at the end";
    }
    check_alarms(own);
    EXPECT_TRUE(records_.at(index_of(site)).agrees(own, now));
  }
  for (const SimulatedHeadEnd* unit : network_.units) check_alarms(*unit);
  if (story_.layout.has_other_multiplex) check_other_multiplexes();
}

}  // namespace sfn::test::swarm
