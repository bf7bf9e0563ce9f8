#include "tests/maintenance/unlinked_network.h"

#include <fstream>

#include "firmware/config/settings_patch.h"
#include "firmware/management/client/site_card.h"
#include "platform/storage.h"
#include "tools/sfntool/commands.h"

namespace sfn::test {
namespace {

constexpr Ticks kUnlinkedStep = 10ms;
constexpr Ticks kUpdaterStep = 200ms;

std::string narrow_plan() { return replaced(north_plan(), "dvbt {}", kNarrowDvbt2); }

std::string settings_text_of(const Station& site) {
  return site.ask("get_file { kind: SETTINGS }").text();
}

}  // namespace

std::string url_of(net::Ipv4 transponder) {
  return fmt::format("{}://{}:5000", transponder == kPlainUdp ? "udp" : "rtp",
                     net::to_string(transponder));
}

std::string retune_to(const std::string& url) {
  return fmt::format(R"(retune {{ carrier {{ feed: "east" url: "{}" }} }} )", url);
}

Owner::Owner() {
  for (const char* folder : {"cards", "orders"}) std::filesystem::create_directory(path_of(folder));
  write("owner.key", made_up_key(kOwnerKey).pem());
}

void Owner::write(const std::string& file, const std::string& text) const {
  std::ofstream{path_of(file), std::ios::binary} << text;
}

std::string Owner::take_card(const Station& site) const {
  std::string card = client::make_card(site.status(), settings_text_of(site));
  write("cards/" + client::card_file_name(site.name()), card);
  return card;
}

std::string Owner::sign(const std::string& draft, Utc date) {
  write("draft", draft);
  testing::internal::CaptureStdout();
  try {
    tool::make_order({path_of("draft"), path_of("cards"), path_of("orders"), path_of("owner.key")},
                     date);
  } catch (const std::exception&) {
    said_ = testing::internal::GetCapturedStdout();
    throw;
  }
  said_ = testing::internal::GetCapturedStdout();
  std::set<std::filesystem::path> files;
  for (const auto& entry : std::filesystem::directory_iterator{path_of("orders")})
    files.insert(entry.path());
  return platform::read_file(*files.rbegin(), maintenance::kLargestOrder);
}

UnlinkedNetwork::UnlinkedNetwork(const UnlinkedSetup& setup)
    : InlineRig(kSomeDay, {.plan = narrow_plan()}), plan(narrow_plan()), setup_(setup) {
  records = false;
  network.step = kUnlinkedStep;
  encoder = std::make_unique<Encoder>(BitRate{400'000});
  sites = {&near, &far};
  for (const char* name : {"pair-a", "pair-b"}) {
    if (setup.pair) sites.push_back(&network.add_site(name, {.plan = plan}));
  }
  if (setup.pair) {
    sites[2]->box.management["/partner"] = sites[3];
    sites[3]->box.management["/partner"] = sites[2];
  }
  edit_settings = [](int /*unit*/, const std::string& settings) {
    return replaced(settings, "3000000", "900000");
  };
  const std::string carousel = fmt::format(
      R"(maintenance {{ owner_key: "{}" firmware_bit_rate: 200000 }})", public_key(kOwnerKey));
  for (int unit = 1; unit <= setup.units; ++unit) {
    units.push_back(
        &add_head_end(unit, keys_.settings(unit, setup.in_north, carousel) +
                                (setup.units > 1 ? fmt::format("twin {{ unit: {} }}", unit) : "")));
    units.back()->box.management["/near"] = &near;
  }
  spoil_carrier = [this](ts::Packet& packet) {
    if (packet.pid() != ts::Pid::kNull || intruders_.empty()) return;
    packet = intruders_.front();
    packet.set_counter(intruders_sent_++);
    intruders_.pop_front();
  };
  for (SimulatedSite* site : sites) {
    site->stride = 2 * kUnlinkedStep;
    site->firmware = "1.0";
    EXPECT_EQ(site->apply(proto::SETTINGS, settings_of(*site)).result(), Response::OK);
    site->reboot();
    updaters_.try_emplace(site, *site, [this] { return network.now(); });
    for (const net::Ipv4 transponder : kTransponders) site->box.links[transponder];
  }
  run(5s);
  const Response commissioned = head_end().apply(proto::PLAN, plan);
  EXPECT_EQ(commissioned.result(), Response::OK) << commissioned.message();
  for (const SimulatedSite* site : sites) {
    proto::Request request;
    request.mutable_add_card()->set_content(owner.take_card(*site));
    for (const SimulatedHeadEnd* unit : units)
      EXPECT_EQ(unit->call(request).result(), Response::OK);
  }
  EXPECT_TRUE(run_until([&] { return std::ranges::all_of(sites, &Station::on_air); }));
}

std::string UnlinkedNetwork::settings_of(const SimulatedSite& site, const std::string& more) const {
  std::string settings = fmt::format(
      R"(monitor: false margin_warning_ms: 10 {} {}
maintenance {{ owner_key: "{}" group: "{}" trial_s: 20 home_after_s: 30
               home_carrier {{ feed: "east" url: "{}" }} }})",
      more, channel_settings(), public_key(kOwnerKey), &site == &far ? "second" : "first",
      url_of(kPlainUdp));
  if (site.name().starts_with("pair"))
    settings += fmt::format(R"( pair {{ name: "hill" {} }})",
                            setup_.pair.value() ? R"(partner: "/partner")" : "");
  return site.settings_for({.settings = settings});
}

void UnlinkedNetwork::run(Ticks length) {
  for (const Utc end = network.now() + length; network.now() < end;) {
    network.run(std::min(kUpdaterStep, end - network.now()));
    for (const SimulatedSite* site : sites) updater_of(*site).step();
  }
}

bool UnlinkedNetwork::run_until(const std::function<bool()>& condition, Ticks most) {
  const auto holds = [&] {
    try {
      return condition();
    } catch (const std::runtime_error&) {
      return false;  // A daemon is down.
    }
  };
  for (const Utc end = network.now() + most; !holds(); run(2 * kUpdaterStep)) {
    if (network.now() >= end) return false;
  }
  return true;
}

void UnlinkedNetwork::let_pass(std::chrono::seconds length) {
  std::vector<Station*> running{units.begin(), units.end()};
  std::ranges::copy_if(sites, std::back_inserter(running), [this](const SimulatedSite* site) {
    return updater_of(*site).is_powered() && !updater_of(*site).is_rebooting();
  });
  for (Station* station : running) station->kill();
  // What is on its way lands, and the modulators run dry.
  network.run(3s);
  network.skip(length);
  for (Station* station : running) station->start();
}

void UnlinkedNetwork::switch_transponder(net::Ipv4 transponder, bool on) {
  for (SimulatedSite* site : sites) site->box.links[transponder].up = on;
}

void UnlinkedNetwork::intrude(ts::ByteView section) {
  std::vector<ts::Packet> packets;
  ts::packetize(section, maintenance::kUsualPids[1], packets);
  intruders_.insert(intruders_.end(), packets.begin(), packets.end());
}

void UnlinkedNetwork::intrude(const std::string& order, std::uint32_t serial) {
  for (const auto& part : cut_order(maintenance::Serial{serial}, platform::bytes_of(order)))
    intrude(encode(part));
}

Response UnlinkedNetwork::carry(const std::string& order, bool force) const {
  proto::Request request;
  request.mutable_carry()->set_order(order);
  request.mutable_carry()->set_force(force);
  return head_end().call(request);
}

std::uint32_t UnlinkedNetwork::send(const std::string& draft) {
  proto::Request request;
  request.mutable_carry()->set_order(sign(draft));
  request.mutable_carry()->set_confirmed(true);
  const Response response = head_end().call(request);
  EXPECT_EQ(response.result(), Response::OK) << response.message();
  return head_end().status().maintenance().last_order();
}

Response UnlinkedNetwork::upload(const std::string& bundle) const {
  proto::Request request;
  request.mutable_put_bundle()->set_content(bundle);
  return head_end().call(request);
}

std::uint32_t UnlinkedNetwork::send_firmware(const std::string& version, std::size_t size) {
  const std::string bundle = made_up_bundle(version, size);
  owner.write("bundle", bundle);
  const std::uint32_t serial =
      send(fmt::format(R"(all_sites: true firmware {{ file: "bundle" version: "{}" }})", version));
  const Response response = upload(bundle);
  EXPECT_THAT(response.message(), HasSubstr("sending firmware " + version));
  return serial;
}

std::string UnlinkedNetwork::in(Ticks length) const {
  return fmt::format(R"( at: "{}" )",
                     to_string(std::chrono::ceil<std::chrono::seconds>(network.now() + length)));
}

std::string made_up_bundle(const std::string& version, std::size_t size) {
  std::string bundle = version + '\n';
  std::minstd_rand random{static_cast<unsigned>(size)};
  while (bundle.size() < size) bundle += static_cast<char>(random() >> 8U);
  return bundle;
}

Status::OrderState order_at(const Station& box, std::uint32_t serial) {
  const Status status = box.running() ? box.status() : Status{};
  const auto& orders = status.maintenance().orders();
  const auto found = std::ranges::find(orders, serial, &Status::OrderState::serial);
  return found == orders.end() ? Status::OrderState{} : *found;
}

proto::Settings stored_at(const Station& site) {
  return config::settings_message(site::parse_settings("", settings_text_of(site)).canonical);
}

}  // namespace sfn::test
