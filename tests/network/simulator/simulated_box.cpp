#include "tests/network/simulator/simulated_box.h"

namespace sfn::test {

class SimulatedBox::Thread final : public platform::Thread {
 public:
  Thread(SimulatedBox& box, platform::Loop loop) : box_(box), loop_(std::move(loop)) {
    box_.threads_.push_back(this);
  }
  Thread(const Thread&) = delete;
  Thread& operator=(const Thread&) = delete;
  ~Thread() override { box_.threads_.remove(this); }

  std::optional<std::string> failure() const override { return failure_; }
  std::string shortfall() const override { return ""; }
  void between_steps(const std::function<void()>& work) override { work(); }

  void run_if_due(platform::Uptime now) {
    if (failure_ || now < due_ || box_.stalled(loop_.name)) return;
    due_ = now + loop_.next_pause();
    box_.running_thread_ = loop_.name;
    try {
      while (loop_.step(now)) {
      }
    } catch (const std::exception& error) {
      failure_ = error.what();
    }
  }

 private:
  SimulatedBox& box_;
  platform::Loop loop_;
  platform::Uptime due_;
  std::optional<std::string> failure_;
};

/// All of a box's ports are on one network.
class SimulatedBox::Port final : public SendingPort {
 public:
  explicit Port(SimulatedBox& box) : SendingPort(box.send_), box_(box) {}
  Port(const Port&) = delete;
  Port& operator=(const Port&) = delete;
  ~Port() override { box_.listeners_.clear(); }

  void listen(const net::Subscription& subscription, Receiver receiver) override {
    box_.listeners_.emplace_back(subscription.to, std::move(receiver));
  }

  std::size_t poll(net::Uptime now) override {
    constexpr std::size_t kBatch = 32;
    if (!box_.port_fault.empty()) throw std::runtime_error{std::exchange(box_.port_fault, "")};
    return box_.incoming_.land(box_.now_, kBatch,
                               [&](const net::Endpoint& to, ts::ByteView payload) {
                                 ++status_.received;
                                 for (const auto& [wanted, receiver] : box_.listeners_) {
                                   if (wanted == to) receiver(payload, now);
                                 }
                               });
  }

 private:
  SimulatedBox& box_;
};

/// Reports each second, as gpsd does.
class SimulatedBox::Gps final : public gps::Receiver {
 public:
  explicit Gps(const SimulatedBox& box) : box_(box) {}

  const gps::Reception& read() override {
    const Timing& timing = box_.timing;
    const Utc second = std::chrono::floor<std::chrono::seconds>(box_.now_);
    reception_.connected = timing.gpsd;
    if (!timing.gpsd || std::exchange(reported_, second) == second) return reception_;
    reception_.fix = timing.fix;
    reception_.satellites = timing.fix ? 9 : 0;
    if (!timing.fix) return reception_;
    reception_.fix_at = box_.uptime();
    reception_.fix_time = second;
    if (!timing.pps) return reception_;
    reception_.pps_at = box_.uptime();
    reception_.pps_error = floor_mod(timing.clock_error + timing.drift + 500ms, kSecond) - 500ms;
    return reception_;
  }

 private:
  const SimulatedBox& box_;
  Utc reported_;
  gps::Reception reception_;
};

class SimulatedBox::Ptp final : public ptp::Follower {
 public:
  explicit Ptp(const SimulatedBox& box) : box_(box) {}

  const ptp::Reception& read() override {
    reception_ = {ptp::Access::kOpen,
                  box_.uptime(),
                  {.following = box_.timing.grandmaster,
                   .clock_class = 6,
                   .traceable = true,
                   .last_sync = reception_.report.last_sync + 1}};
    return reception_;
  }

 private:
  const SimulatedBox& box_;
  ptp::Reception reception_;
};

platform::Clocks SimulatedBox::clocks() const {
  return {platform::Uptime{now_ - booted_ + timing.drift},
          now_ + timing.clock_error + timing.drift};
}

platform::KernelClock SimulatedBox::kernel_clock() const {
  return {std::min<Ticks>((now_ - corrected_) / 2000, 16s), timing.tai_minus_utc};
}

std::unique_ptr<platform::Thread> SimulatedBox::start(platform::Loop loop) {
  return std::make_unique<Thread>(*this, std::move(loop));
}

daemon::Ports SimulatedBox::open_ports(std::span<const config::PortSettings> ports,
                                       const dpdk::Settings& /*dpdk*/) {
  daemon::Ports opened;
  while (opened.all.size() < ports.size()) opened.all.push_back(std::make_unique<Port>(*this));
  return opened;
}

std::unique_ptr<gps::Receiver> SimulatedBox::open_gps(const net::Endpoint& /*gpsd*/) {
  return std::make_unique<Gps>(*this);
}

std::unique_ptr<ptp::Follower> SimulatedBox::open_ptp(const std::string& /*socket*/) {
  return std::make_unique<Ptp>(*this);
}

std::unique_ptr<client::Site> SimulatedBox::reach(const std::string& place,
                                                  const client::Credentials& /*credentials*/) {
  struct Line final : client::Site {
    explicit Line(const client::Site& far_end) : site(far_end) {}
    proto::Response call(const proto::Request& request) const override {
      return site.call(request);
    }
    const client::Site& site;
  };
  if (!management.contains(place)) throw std::runtime_error{"cannot reach " + place};
  return std::make_unique<Line>(*management.at(place));
}

void SimulatedBox::offer(const net::Endpoint& to, ts::ByteView payload) {
  if (std::ranges::none_of(listeners_, [&](const auto& one) { return one.first == to; })) return;
  const auto own = links.find(to.address);
  incoming_.send(own == links.end() ? link : own->second, to, payload, now_);
}

bool SimulatedBox::stalled(const std::string& thread) const {
  return std::ranges::any_of(stalls_, [&](const auto& stall) {
    return now_ < stall.second && (stall.first.empty() || stall.first == thread);
  });
}

void SimulatedBox::step() {
  if (timing.disciplined) corrected_ = now_;
  if (listeners_.empty())
    incoming_.land(now_, SIZE_MAX, [](const auto& /*to*/, auto /*payload*/) {});
  stepping = this;
  for (Thread* thread : threads_) thread->run_if_due(uptime());
  stepping = nullptr;
}

}  // namespace sfn::test
