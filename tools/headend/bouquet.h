#pragma once

#include "tools/headend/timed_input.h"

namespace sfn::headend {

/// The services of all inputs under one set of tables, which it repeats as a flow. An input
/// keeps its service ids and PIDs unless an earlier one has them.
class Bouquet final : public Flow {
 public:
  Bouquet(Epoch epoch, std::set<ts::Pid> reserved)
      : epoch_(epoch), taken_pids_(std::move(reserved)) {}

  /// Returns the input's packets, renumbered and without the tables that the bouquet takes over.
  Flow& add(TimedInput& input);
  /// Lists a service that has one PID, and returns that.
  ts::Pid add_filler();
  /// The same for a service of multiprotocol encapsulation.
  ts::Pid add_sliced();
  void start_at(Instant start) { next_round_ = start; }

  Instant due() override { return queue_.empty() ? next_round_ : queued_for_; }
  ts::Packet pop() override;

  /// A line for each service, with what had to be renumbered and what is amiss.
  std::vector<std::string> describe() const;

 private:
  class Member final : public Flow {
   public:
    Member(Bouquet& bouquet, TimedInput& input);
    Instant due() override;
    ts::Packet pop() override;

    ts::Pid pid(ts::Pid own);
    ts::ServiceId id(ts::ServiceId own);

   private:
    friend Bouquet;
    /// False if the packet is a table's.
    bool passes(ts::Packet& packet, Instant time);
    void take_section(ts::Pid pid, ts::ByteView bytes, Instant time);

    Bouquet& bouquet_;
    TimedInput& input_;
    analysis::PsiTables psi_;
    std::map<ts::Pid, ts::Pid> pids_;
    std::map<ts::ServiceId, ts::ServiceId> ids_;
    ts::SectionReader eit_;
    ts::SectionReader time_tables_;
    std::optional<Instant> due_;
    ts::Packet packet_{};
  };

  /// A generated table: its version steps when its content does.
  struct Versioned {
    std::vector<ts::Bytes> content{};
    unsigned version = 0;
    bool sent = false;
  };

  ts::Pid claim(ts::Pid wanted);
  ts::ServiceId claim(ts::ServiceId wanted);
  void run_round();
  void send_psi();
  void send_sdt(std::size_t turn);
  void send_time_and_events(std::size_t turn);
  void send(ts::ByteView section, ts::Pid pid);
  template <class Make>
  std::vector<ts::Bytes> versioned(Versioned& table, const Make& make);
  ts::StreamId stream() const { return members_.front().input_.first_tables().stream(); }
  ts::NetworkId network() const;

  Epoch epoch_;
  std::set<ts::Pid> taken_pids_;
  std::set<ts::ServiceId> taken_ids_;
  std::deque<Member> members_;
  std::vector<std::pair<ts::Pid, ts::Pmt>> fillers_;
  Versioned pat_;
  Versioned cat_;
  Versioned sdt_;
  std::map<std::pair<ts::ServiceId, unsigned>, ts::Bytes> present_following_;
  ts::Bytes tot_;
  bool has_scrambling_ = false;

  std::int64_t round_ = 0;
  Instant next_round_;
  Instant queued_for_;
  std::deque<ts::Packet> queue_;
  std::map<ts::Pid, unsigned> counters_;
};

}  // namespace sfn::headend
