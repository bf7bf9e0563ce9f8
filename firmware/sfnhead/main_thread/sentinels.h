#pragma once

#include "firmware/config/head_settings.h"
#include "firmware/daemon/box.h"
#include "platform/thread.h"

namespace sfn::head {

/// Asks a few sites that have a management link what they make of the witnesses. The satellite goes
/// one way, so nothing else can tell a head-end that its witnesses have silenced a network.
class Sentinels {
 public:
  struct Answer {
    std::string network;
    std::string address;
    std::string trouble = "has yet to be asked";  ///< Why there is no answer, or "".
    std::string site{};
    proto::Status::Channel channel{};
    std::vector<std::string> biss_checks{};
    std::string firmware{};
    proto::Update update{};
    std::optional<proto::Status::Maintenance> maintenance{};
  };

  Sentinels(const ChannelSettings& settings, daemon::Box& box);

  std::vector<Answer> answers() const { return answers_.get(); }

 private:
  void ask_next();

  daemon::Box& box_;
  std::vector<SentinelSettings> sentinels_;
  platform::Guarded<std::vector<Answer>> answers_;
  std::size_t next_ = 0;
  std::unique_ptr<platform::Thread> thread_;
};

}  // namespace sfn::head
