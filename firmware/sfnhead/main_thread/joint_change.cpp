#include "firmware/sfnhead/main_thread/joint_change.h"

#include "firmware/proto/channel_memory.pb.h"
#include "platform/storage.h"

namespace sfn::head {
namespace {

constexpr const char* kJointChangeFile = "joint-change";
constexpr std::size_t kLargestJointChange =
    2 * (SentPlan::kLongestText + 1024) * channel::kMostNetworks;

/// A file that stays does no harm, since its serial is then no longer the newer one.
void remove_if_stored(const std::filesystem::path& folder, daemon::Journal& journal) {
  std::error_code ignored;
  if (journal.unwritten().waiting().empty())
    std::filesystem::remove(folder / kJointChangeFile, ignored);
}

}  // namespace

void make_joint_change(JointChange change, const std::filesystem::path& folder,
                       daemon::Journal& journal) {
  channel::Time serial{};
  for (const auto& [network, plans] : change) serial = std::max(serial, plans.serial);
  proto::JointChangeMemory stored;
  stored.set_format_version(config::kFormatVersion);
  for (auto& [network, plans] : change) {
    plans.serial = serial;
    proto::NetworkMemory& own = (*stored.mutable_networks())[network->name()];
    own.set_serial(serial.time_since_epoch().count());
    own.set_current_plan(plans.current->file.text);
    if (plans.next) own.set_next_plan(plans.next->file.text);
  }
  if (!folder.empty()) {
    try {
      // An earlier change may still need the file.
      if (!journal.unwritten().retry()) throw std::runtime_error{journal.unwritten().fault()};
      platform::write_durably(folder / kJointChangeFile, stored.SerializeAsString());
    } catch (const std::exception& error) {
      remove_if_stored(folder, journal);
      throw std::runtime_error{std::string{"nothing has changed: "} + error.what()};
    }
  }
  for (auto& [network, plans] : change) network->set_plans(plans, daemon::IfUnwritable::kRetry);
  if (!folder.empty()) remove_if_stored(folder, journal);
}

void finish_joint_change(NetworkStates& networks, const std::filesystem::path& folder,
                         daemon::Journal& journal) {
  std::error_code absent;
  if (folder.empty() || !std::filesystem::exists(folder / kJointChangeFile, absent)) return;
  try {
    proto::JointChangeMemory stored;
    if (!stored.ParseFromString(
            platform::read_file(folder / kJointChangeFile, kLargestJointChange)))
      throw std::invalid_argument{"it is damaged"};
    JointChange change;
    for (NetworkState& network : networks) {
      const auto own = stored.networks().find(network.name());
      if (own == stored.networks().end()) continue;
      const auto read = [&](const std::string& text) {
        return text.empty() ? nullptr : network.prepare("stored plan", text);
      };
      const channel::Time serial{own->second.serial() * 1ms};
      if (serial > network.plans().serial)
        change.push_back(
            {&network, {serial, read(own->second.current_plan()), read(own->second.next_plan())}});
    }
    for (auto& [network, plans] : change) network->set_plans(plans, daemon::IfUnwritable::kRetry);
    if (!change.empty())
      journal.log(proto::WARNING, "system", "finished storing the last change of plans");
  } catch (const std::invalid_argument& error) {
    journal.log(proto::MAJOR, "system",
                "the last change of plans may be stored only in part; apply it again: " +
                    ts::printable(error.what()));
  }
  remove_if_stored(folder, journal);
}

std::vector<std::string> scheduled_with(const NetworkState& network,
                                        const NetworkStates& networks) {
  std::vector<std::string> names;
  for (const NetworkState& other : networks) {
    if (&other != &network && network.plans().next && other.plans().next &&
        other.plans().serial == network.plans().serial)
      names.push_back(other.name());
  }
  return names;
}

}  // namespace sfn::head
