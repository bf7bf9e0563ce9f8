#include "tools/analysis/verify.h"

#include <fmt/core.h>

#include "firmware/checks/mip_checks.h"
#include "firmware/checks/t2mi_checks.h"
#include "firmware/checks/transport_checks.h"
#include "tools/analysis/carrier_checks.h"

namespace sfn::analysis {

/// All the tests of one transport stream.
class StreamChecks {
 public:
  enum class Kind : std::uint8_t { kBroadcast, kT2mi, kPlp };

  /// `also` sees each usable packet too.
  StreamChecks(Kind kind, std::optional<Period> spacing, StreamClock::Timed also = {})
      : checks_(kind != Kind::kT2mi),
        also_(std::move(also)),
        clock_(spacing, [this](const ts::Packet& packet, Position at) { judge(packet, at); }) {
    if (kind != Kind::kBroadcast) return;
    mips_.emplace(findings());
    carrier_ = std::make_unique<CarrierChecks>();
  }

  void take(const ts::Batch& batch) {
    if (batch.broken) breaks_.push_back(taken_);
    for (const auto& packet : batch.packets) clock_.take(packet);
    taken_ += std::ssize(batch.packets);
  }

  StreamVerdict finish(std::string name) {
    clock_.finish();
    report_breaks(clock_.end());
    checks_.finish(clock_.end(), clock_.running());
    if (mips_) mips_->finish(clock_.end(), clock_.by_pcr());
    const bool carrier = carrier_ && carrier_->is_carrier(checks_.psi());
    if (carrier) carrier_->finish(clock_.end(), findings());
    return {std::move(name), clock_.end(), findings(), carrier};
  }

  Findings& findings() { return checks_.findings(); }

 private:
  void report_breaks(Position at) {
    for (; !breaks_.empty() && breaks_.front() <= at.index; breaks_.pop_front()) {
      findings().fail(Check::kSyncLoss, at, "the packets fall out of step");
    }
  }

  void judge(const ts::Packet& packet, Position at) {
    report_breaks(at);
    if (!checks_.take(packet, at)) return;
    if (mips_ && packet.pid() == ts::Pid::kMip) mips_->take(packet, at);
    if (carrier_) carrier_->take(packet, at);
    if (also_) also_(packet, at);
  }

  TransportChecks checks_;
  std::optional<MipChecks> mips_;
  std::unique_ptr<CarrierChecks> carrier_;
  StreamClock::Timed also_;
  StreamClock clock_;
  std::int64_t taken_ = 0;
  std::deque<std::int64_t> breaks_;  // Among the packets that the clock holds.
};

class Verifier::Checks {
 public:
  Checks(const Probe& found, Scope scope)
      : t2mi_pid_(found.t2mi_pid),
        outer_(t2mi_pid_ ? StreamChecks::Kind::kT2mi : StreamChecks::Kind::kBroadcast,
               found.spacing,
               [this](const ts::Packet& packet, Position at) { take_t2mi(packet, at); }) {
    if (t2mi_pid_ && scope == Scope::kAll) t2mi_.emplace(outer_.findings());
  }

  void take(const ts::Batch& batch) { outer_.take(batch); }

  std::vector<StreamVerdict> finish() {
    std::vector<StreamVerdict> verdicts;
    verdicts.push_back(outer_.finish(t2mi_pid_ ? "T2-MI on PID " + ts::to_string(*t2mi_pid_)
                                               : "transport stream"));
    for (auto& [id, plp] : plps_)
      verdicts.push_back(plp.finish(fmt::format("PLP {}", ts::number(id))));
    return verdicts;
  }

 private:
  void take_t2mi(const ts::Packet& packet, Position at) {
    if (packet.pid() != t2mi_pid_) return;
    demux_.read(packet, [&](const dvbt2::T2miItem& item) {
      if (t2mi_) t2mi_->take(item, at);
      if (!item.plp || item.packets.empty()) return;
      plps_.try_emplace(*item.plp, StreamChecks::Kind::kPlp, std::nullopt)
          .first->second.take({.packets = item.packets});
    });
  }

  std::optional<ts::Pid> t2mi_pid_;
  StreamChecks outer_;
  dvbt2::T2miDemux demux_;
  std::optional<T2miChecks> t2mi_;
  std::map<dvbt2::PlpId, StreamChecks> plps_;
};

Verifier::Verifier(const Probe& found, Scope scope)
    : checks_(std::make_unique<Checks>(found, scope)) {}
Verifier::~Verifier() = default;
void Verifier::take(const ts::Batch& batch) { checks_->take(batch); }
std::vector<StreamVerdict> Verifier::finish() { return checks_->finish(); }

std::vector<StreamVerdict> verify(file::Recording& recording) {
  Verifier verifier{probe(recording)};
  recording.start_last_pass();
  for (auto batch = recording.next(); !batch.empty(); batch = recording.next())
    verifier.take(batch);
  return verifier.finish();
}

}  // namespace sfn::analysis
