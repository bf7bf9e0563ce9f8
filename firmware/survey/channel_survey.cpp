#include "firmware/survey/channel_survey.h"

namespace sfn::analysis {
namespace {

bool is_channel_table(unsigned table) {
  return table >= static_cast<unsigned>(channel::Kind::kStatus) &&
         table <= static_cast<unsigned>(channel::Kind::kSiteOrders);
}

bool starts_message(const ts::Packet& packet) {
  const ts::ByteView payload = packet.payload();
  return packet.unit_start() && payload.size() > 1 && payload[0] == 0 &&
         is_channel_table(payload[1]);
}

/// Notes one payload in a survey.
struct ChannelNotes {
  ChannelSurvey& survey;
  ChannelSurvey::Network spare{};

  ChannelSurvey::Network& network(channel::Tag tag) {
    const bool has_room =
        survey.networks.size() < channel::kMostNetworks || survey.networks.contains(tag);
    return has_room ? survey.networks[tag] : spare;
  }

  void operator()(std::monostate /*unknown*/) const {}
  // The standing orders have the same sites.
  void operator()(const channel::SiteOrders& /*orders*/) const {}
  void operator()(const channel::PlanPart& part) { network(part.network).carousel.take(part); }
  void operator()(const channel::Status& status) {
    survey.status = status;
    for (const auto& plans : status.networks) network(plans.network).plans = plans;
  }
  void operator()(const channel::StandingOrders& orders) {
    for (const auto& own : orders.networks) network(channel::tag_of(own.name)).orders = own;
  }
  void operator()(const channel::Cues& cues) {
    for (const auto& cue : cues.networks) {
      auto& all = network(cue.network).cues;
      if (all.size() < ChannelSurvey::kMostCues && (all.empty() || all.back() != cue))
        all.push_back(cue);
    }
  }
  void operator()(const channel::WitnessReport& witness_report) {
    survey.witness_report = witness_report;
    for (const auto& seen : witness_report.networks) {
      auto& own = network(seen.network);
      for (const auto& hash : seen.hashes) {
        if (own.last_hash && hash.middle <= own.last_hash->middle) continue;
        own.last_hash = hash;
        ++own.hashes;
      }
    }
  }
};

}  // namespace

void ChannelSurveyor::take(const ts::Packet& packet) {
  const ts::Pid pid = packet.pid();
  if (packet.errored() || (!readers_.contains(pid) && !starts_message(packet))) return;
  readers_.try_emplace(pid, Ticks{})
      .first->second.read(packet, {}, [&](ts::ByteView section, Instant /*began*/) {
        if (!is_channel_table(section[0])) return;
        // Other private tables have these ids too, so a PID counts from its first message on.
        if (surveys_.contains(pid) ||
            (surveys_.size() < kMostChannels && channel::Message::parse(section)))
          take(surveys_[pid], section);
      });
}

void ChannelSurveyor::take(ChannelSurvey& survey, ts::ByteView section) const {
  const auto message = channel::Message::parse(section);
  const auto payload = message ? channel::parse_payload(*message) : std::nullopt;
  if (!payload) {
    ++survey.reception.malformed;
    return;
  }
  if (survey.senders.size() < channel::kMostKeys)
    survey.senders.emplace(message->unit, message->key);
  if (const auto* signer = message->signer_among(keys_);
      !keys_.empty() && (signer == nullptr || !message->is_signed_by(*signer))) {
    ++(signer == nullptr ? survey.reception.untrusted : survey.reception.forged);
    return;
  }
  ++survey.reception.accepted;
  survey.first = std::min(survey.first, message->time);
  survey.last = std::max(survey.last, message->time);
  std::visit(ChannelNotes{survey}, *payload);
}

std::map<ts::Pid, ChannelSurvey> ChannelSurveyor::finish() {
  for (auto& [pid, survey] : surveys_) survey.reception.malformed += readers_.at(pid).dropped();
  return std::move(surveys_);
}

}  // namespace sfn::analysis
