#include "tests/network/simulator/station.h"

#include <google/protobuf/text_format.h>
#include <gtest/gtest.h>
#include <spdlog/spdlog.h>

#include <csignal>
#include <fstream>

namespace sfn::test {
namespace {

constexpr Ticks kExecTime = 200ms;
constexpr Ticks kRestartSec = 1s;

}  // namespace

Station::Station(std::string name, const TrueTime& now, Send send)
    : box(now,
          [this, send = std::move(send)](const net::Endpoint& to, ts::ByteView payload) {
            return silenced_ || send(to, payload);
          }),
      now_(now),
      name_(std::move(name)) {
  spdlog::set_level(spdlog::level::off);
  static_cast<void>(std::signal(SIGPIPE, SIG_IGN));  // As in the daemons.
}

Station::~Station() {
  if (daemon_ && testing::Test::HasFailure()) std::cout << "--- " << name_ << '\n' << log();
  kill();
}

std::string Station::write(const std::string& file, const std::string& text) const {
  std::ofstream{path_of(file)} << text;
  return path_of(file);
}

void Station::start() {
  start_at_.reset();
  daemon_ = std::make_unique<daemon::Daemon>(
      daemon::Daemon::Options{program(), firmware, path_of("state")}, box,
      [this](const daemon::Services& services) { return make_role(services); });
}

void Station::kill() {
  if (daemon_) kills_.push_back(now_);
  silenced_ = true;
  daemon_.reset();
  silenced_ = false;
  start_at_.reset();
}

void Station::reboot() {
  kill();
  box.reboot();
  start();
}

void Station::stop() {
  daemon_->finish(daemon::End::kStopped);
  kill();
}

void Station::step() {
  if (start_at_ && now_ >= *start_at_) start();
  box.step();
  if (!daemon_ || now_ < next_review_ || box.stalled("main")) return;
  next_review_ = now_ + daemon::Daemon::kReviewInterval;
  try {
    daemon_->review();
  } catch (const std::runtime_error& error) {
    failure_ = error.what();
    kill();
    start_at_ = now_ + kRestartSec;
    return;
  }
  if (const auto end = daemon_->end()) {
    daemon_->finish(*end);
    kill();
    start_at_ = now_ + (end == daemon::End::kRestart ? kExecTime : kRestartSec);
  }
}

proto::Response Station::call(const proto::Request& request) const {
  if (!daemon_) throw std::runtime_error{"cannot reach " + name_};
  return daemon_->answer(request, geteuid());
}

proto::Response Station::ask(const std::string& request) const {
  proto::Request parsed;
  if (!google::protobuf::TextFormat::ParseFromString(request, &parsed)) {
    throw std::logic_error{"no such request: " + request};
  }
  return call(parsed);
}

proto::Response Station::apply(proto::FileKind kind, const std::string& text, bool force) const {
  proto::Request request;
  request.mutable_apply()->set_kind(kind);
  request.mutable_apply()->set_content(text);
  request.mutable_apply()->set_force(force);
  return call(request);
}

bool Station::on_air() const {
  const auto state = status().state();
  return state == proto::Status::ON_AIR || state == proto::Status::HOLDOVER;
}

std::set<std::string> Station::alarms() const {
  const proto::Status now = status();
  std::set<std::string> names;
  for (const auto& alarm : now.alarms()) names.insert(alarm.name());
  return names;
}

std::vector<proto::Event> Station::events() const {
  const auto response = ask("get_events { limit: 1000 }");
  return {response.events().begin(), response.events().end()};
}

std::set<std::string> Station::alarms_ever() const {
  std::set<std::string> names;
  for (const auto& event : events()) {
    if (daemon::alarm_named(event.name())) {
      names.insert(event.name());
    }
  }
  return names;
}

std::string Station::log() const {
  std::string lines;
  for (const auto& event : events()) {
    lines += fmt::format("{}.{:03} {}: {}\n", client::to_text(event.time()).substr(11),
                         event.time().nanos() / 1'000'000, event.name(), event.text());
  }
  return lines;
}

}  // namespace sfn::test
