// The commands for site cards, and for the owner's maintenance orders.
#include <fcntl.h>
#include <fmt/format.h>

#include <filesystem>
#include <set>

#include "firmware/core/ts/text.h"
#include "firmware/management/client/site_card.h"
#include "firmware/management/reports/status_report.h"
#include "platform/process.h"
#include "platform/storage.h"
#include "tools/sfnctl/fleet_session.h"
#include "tools/sfnctl/session.h"

namespace sfn::ctl {
namespace {

/// In base64 it still fits one request over HTTPS.
constexpr std::size_t kBundlePieceSize = std::size_t{512} << 10U;

/// Returns the file.
std::string write_card(const std::string& folder, const proto::Status& status,
                       const std::string& settings) {
  const std::string file = std::filesystem::path{folder} / client::card_file_name(status.site());
  platform::write_durably(file, client::make_card(status, settings));
  return file;
}

/// A head-end names the cause, but it does not know the file.
template <class Work>
void about_file(const std::string& file, const Work& work) {
  try {
    work();
  } catch (const std::invalid_argument& error) {
    throw std::invalid_argument{ts::printable(file) + ": " + error.what()};
  }
}

void upload(const Session& session, const std::string& file) {
  const platform::Descriptor source = platform::open_named(file, O_RDONLY);
  const std::size_t size = std::filesystem::file_size(file);
  const fleet::Progress progress = show_progress("sending the bundle, in MiB");
  proto::Request request;
  auto& piece = *request.mutable_put_bundle();
  ts::Bytes bytes(kBundlePieceSize);
  std::size_t sent = 0;
  while (const std::size_t count = platform::read_some(source.get(), bytes, file)) {
    piece.set_offset(static_cast<std::int64_t>(sent));
    piece.set_content(bytes.data(), count);
    const proto::Response response = session.ask(request);
    sent += count;
    progress(sent >> 20U, size >> 20U);
    if (!response.message().empty()) return session.print(response, "");
  }
  throw std::invalid_argument{"it is shorter than the bundle that the owner has signed"};
}

std::string inventory_line(const proto::Inventory::Site& site) {
  const auto list = [](const char* heading, const auto& items) {
    return items.empty() ? "" : fmt::format("; {} {}", heading, fmt::join(items, ", "));
  };
  return fmt::format("{:<20} firmware {}{}{}{}{}{}", site.name(), site.firmware(),
                     list("network", site.networks()), list("group", site.groups()),
                     site.pair().empty() ? "" : "; pair " + site.pair(),
                     list("BISS key", site.biss_checks()),
                     site.public_key().empty() ? "; it takes no maintenance order" : "");
}

}  // namespace

int card(const Options& options) {
  if (!options.multiplex.empty())
    throw std::invalid_argument{"a card is of the whole box, so name no multiplex"};
  const Session session{options};
  const proto::Status status = session.status();
  const std::string settings = session.file(proto::SETTINGS, proto::CURRENT, "").text();
  fmt::print("{}", options.file.empty()
                       ? client::make_card(status, settings)
                       : reports::harmless("wrote " + write_card(options.file, status, settings)));
  return platform::kExitGood;
}

int fleet_cards(const Options& options) {
  if (options.file.empty()) throw std::invalid_argument{"give the folder that is to get the cards"};
  Account account{options};
  std::set<std::string> names;
  for (const fleet::Member& member : listed_sites(options, fleet::Depth::kStatus)) {
    try {
      if (!member.heard.status) throw std::runtime_error{member.heard.failure};
      if (const auto other = member.wrong_site()) throw std::runtime_error{*other};
      const proto::Status status = member.site->status();
      if (!names.insert(status.site()).second)
        throw std::runtime_error{"another site of the list has the same name"};
      proto::Request request;
      request.mutable_get_file()->set_kind(proto::SETTINGS);
      const proto::Response settings = member.site->call(request);
      if (settings.result() != proto::Response::OK) throw std::runtime_error{settings.message()};
      account.add(member, {"written", write_card(options.file, status, settings.text()), true});
    } catch (const std::exception& error) {
      account.add(member, {"FAILED", error.what()});
    }
  }
  return account.close("the cards are in " + options.file);
}

int inventory(const Options& options) {
  if ((options.kind == "list") != options.files.empty()) {
    throw std::invalid_argument{options.kind == "list"  ? "list takes no argument"
                                : options.kind == "add" ? "give the files of the cards"
                                                        : "give the names of the sites"};
  }
  const Session session{options};
  proto::Request request;
  for (const std::string& item : options.files) {
    if (options.kind == "remove") {
      request.set_remove_card(ts::printable(item));
    } else {
      request.mutable_add_card()->set_name(ts::printable(item));
      request.mutable_add_card()->set_content(platform::read_file(item, std::size_t{1} << 20U));
    }
    session.tell(request, "");
  }
  if (options.kind != "list") return platform::kExitGood;
  request.mutable_get_inventory();
  const proto::Inventory all = session.ask(request).inventory();
  std::string text = all.sites().empty() ? "no cards\n" : "";
  for (const auto& site : all.sites()) text += ts::printable(inventory_line(site)) + '\n';
  fmt::print("{}", options.json ? client::to_json(all, true) : text);
  return platform::kExitGood;
}

int carry(const Options& options) {
  if (!options.file.empty()) platform::open_named(options.file, O_RDONLY);
  const Session session{options};
  std::optional<std::string> wanted_bundle;
  for (const std::string& file : options.files) {
    proto::Request request;
    request.mutable_carry()->set_order(platform::read_file(file, std::size_t{1} << 20U));
    request.mutable_carry()->set_force(options.force);
    request.mutable_carry()->set_confirmed(options.yes);
    about_file(file, [&] {
      const proto::Response response = session.ask_and_confirm(request);
      session.print(response, "");
      if (response.has_wanted_bundle()) wanted_bundle = ts::printable(response.wanted_bundle());
    });
  }
  if (wanted_bundle && !options.file.empty()) {
    about_file(options.file, [&] { upload(session, options.file); });
  } else if (wanted_bundle) {
    fmt::print(stderr,
               "warning: the head-end lacks the bundle with the SHA-256 {}; give the order again, "
               "with --bundle\n",
               *wanted_bundle);
  } else if (!options.file.empty()) {
    fmt::print(stderr, "warning: the head-end needs no bundle for this, so none is sent\n");
  }
  return platform::kExitGood;
}

}  // namespace sfn::ctl
