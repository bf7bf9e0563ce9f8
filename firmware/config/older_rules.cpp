#include "firmware/config/older_rules.h"

#include <fmt/core.h>

#include "firmware/config/plan_channels.h"
#include "firmware/core/dvbt2/receiver.h"

namespace sfn::config {
namespace {

void add_dvbt2_faults(const engine::Dvbt2Plan& t2, std::vector<std::string>& faults) {
  const auto& plps = t2.mode.plps;
  if (plps.size() > 1) {
    faults.emplace_back("several PLPs need in-band signalling (EN 302 755, 5.2.3.1), and get none");
    faults.emplace_back("no PLP has the SDT or the guide of the others");
  }
  for (std::size_t index = 0; index < plps.size(); ++index) {
    const auto id = ts::number(plps[index].id);
    if (plps[index].null_packet_deletion) {
      faults.push_back(fmt::format(
          "PLP {}: after deleted null packets, a receiver's de-jitter buffer can run dry", id));
    }
    if (dvbt2::overflows_receiver(t2.mode, index)) {
      faults.push_back(fmt::format(
          "PLP {}: a receiver's de-interleaver overflows at time_interleaving_length {}", id,
          plps[index].time_interleaving_length));
    }
  }
  if (!t2.transport.peak_reduction) {
    faults.emplace_back(
        "modulators get no limits for L1-ACE and tone reservation, so all must be set alike by "
        "hand");
  }
}

bool has_nordig_numbers(const ts::StreamEntry& stream) {
  return std::ranges::adjacent_find(stream.descriptors, [](const auto& one, const auto& next) {
           return one == specifier_descriptor(kNordig) && next.tag == ts::Tag::kLogicalChannel;
         }) != stream.descriptors.end();
}

}  // namespace

std::vector<std::string> faults_of_first_rules(const engine::Plan& plan) {
  std::vector<std::string> faults;
  if (plan.follows(engine::StreamRules::kSecond)) return faults;
  if (const auto* t2 = plan.t2mi()) add_dvbt2_faults(*t2, faults);
  if (std::ranges::any_of(plan.nit.streams, has_nordig_numbers)) {
    faults.emplace_back(
        "channel numbers are not in NorDig's layout, so receivers read channel 1 as 15361");
  }
  for (const auto& feed : plan.feeds) {
    if (!feed.hls) continue;
    faults.push_back(
        fmt::format("feed \"{}\": packets are lost where its segments' dates overlap, and SCTE 35 "
                    "cues miss their pictures",
                    feed.name));
  }
  return faults;
}

std::vector<std::string> faults_of_second_rules(const engine::Plan& plan) {
  // With a section of present/following in nearly every beat, a beat depends on the one before.
  constexpr std::size_t kManyServices = 30;
  std::vector<std::string> faults;
  if (plan.follows(engine::StreamRules::kThird)) return faults;
  if (!plan.substitutions.empty()) {
    faults.emplace_back(
        "a substitution can change a PMT without its version, so that televisions stay black");
  }
  if (plan.eit != engine::Eit::kNone && plan.services.size() >= kManyServices) {
    faults.push_back(
        fmt::format("the programme guide of {} services can keep a site from going on air",
                    plan.services.size()));
  }
  const auto links_cells = [](const ts::StreamEntry& own) {
    return ts::find(own.descriptors, ts::Tag::kCellFrequencyLink) != nullptr;
  };
  if (plan.dvbt() != nullptr && !links_cells(plan.nit.streams.front()) &&
      std::ranges::any_of(plan.transmitters,
                          [](const auto& one) { return one.cell_id.has_value(); })) {
    faults.emplace_back("the NIT does not give the frequency of the transmitters' cells");
  }
  return faults;
}

}  // namespace sfn::config
