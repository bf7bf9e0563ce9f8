#include "firmware/management/reports/support_bundle.h"

#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>

#include "firmware/management/client/event_filter.h"
#include "firmware/management/reports/redaction.h"
#include "firmware/management/reports/status_report.h"

namespace sfn::reports {
namespace {

using Members = std::vector<std::pair<std::string, std::string>>;

/// Only what the API gives goes in. Passwords, tokens and keys are kept by other programs, so
/// the only secrets to leave out are those in web addresses.
Members gather(const client::Site& site) {
  const auto status = site.status();
  const auto ask = [&](const proto::Request& request) {
    proto::Response response = site.call(request);
    if (response.result() != proto::Response::OK) throw std::runtime_error{response.message()};
    return response;
  };
  std::string log;
  for (const auto& event : client::latest_events(ask, {}, SIZE_MAX)) log += event_line(event);
  Members members{{"status.txt", status_report(status)},
                  {"status.json", client::to_json(status, true)},
                  {"alarms.txt", alarm_report(status)},
                  {"events.txt", log}};
  for (auto& member : members) member.second = without_tokens(member.second);
  std::string absent = "web addresses: all but the host, as the rest may hold a token\n";
  struct File {
    std::string name;
    proto::FileKind kind;
    proto::Edition edition;
    std::string network{};
    std::string multiplex{};
  };
  std::vector<File> files;
  const auto add_plans = [&](const std::string& network, const std::string& multiplex) {
    const std::string prefix =
        network.empty() && multiplex.empty() ? "" : network + multiplex + "-";
    // The name must not lead out of the archive's folder.
    if (prefix.find('/') != std::string::npos) return;
    files.push_back({prefix + "plan.txtpb", proto::PLAN, proto::CURRENT, network, multiplex});
    files.push_back(
        {prefix + "previous-plan.txtpb", proto::PLAN, proto::PREVIOUS, network, multiplex});
    files.push_back(
        {prefix + "pending-plan.txtpb", proto::PLAN, proto::PENDING, network, multiplex});
  };
  if (status.head_end().networks().empty() && status.multiplexes().empty()) add_plans("", "");
  for (const auto& network : status.head_end().networks()) add_plans(network.name(), "");
  for (const auto& part : status.multiplexes()) add_plans("", part.multiplex());
  files.push_back({"settings.txtpb", proto::SETTINGS, proto::CURRENT});
  files.push_back({"previous-settings.txtpb", proto::SETTINGS, proto::PREVIOUS});
  for (const auto& [name, kind, edition, network, multiplex] : files) {
    try {
      proto::Request request;
      request.mutable_get_file()->set_kind(kind);
      request.mutable_get_file()->set_edition(edition);
      request.mutable_get_file()->set_network(network);
      if (!multiplex.empty()) request.set_multiplex(multiplex);
      const std::string text = ask(request).text();
      const auto clean = kind == proto::PLAN ? plan_without_tokens(text) : without_tokens(text);
      if (!clean) throw std::runtime_error{"this program is too old to find the tokens in it"};
      members.emplace_back(name, *clean);
    } catch (const std::exception& error) {
      absent += fmt::format("{}: {}\n", name, error.what());
    }
  }
  members.emplace_back("not-included.txt", absent);
  return members;
}

std::string as_archive(const Members& members) {
  std::string bytes;
  const std::unique_ptr<archive, int (*)(archive*)> writer{archive_write_new(), archive_write_free};
  archive_write_add_filter_gzip(writer.get());
  archive_write_set_format_ustar(writer.get());
  archive_write_set_bytes_in_last_block(writer.get(), 1);
  archive_write_open(
      writer.get(), &bytes, nullptr,
      [](archive*, void* all, const void* block, std::size_t size) {
        static_cast<std::string*>(all)->append(static_cast<const char*>(block), size);
        return static_cast<la_ssize_t>(size);
      },
      nullptr);
  for (const auto& [name, text] : members) {
    const std::unique_ptr<archive_entry, void (*)(archive_entry*)> entry{archive_entry_new(),
                                                                         archive_entry_free};
    archive_entry_set_pathname(entry.get(), ("sfnsync-support/" + name).c_str());
    archive_entry_set_mode(entry.get(), AE_IFREG | 0644);
    archive_entry_set_size(entry.get(), std::ssize(text));
    archive_entry_set_mtime(entry.get(), std::time(nullptr), 0);
    archive_write_header(writer.get(), entry.get());
    archive_write_data(writer.get(), text.data(), text.size());
  }
  if (archive_write_close(writer.get()) != ARCHIVE_OK)
    throw std::runtime_error{archive_error_string(writer.get())};
  return bytes;
}

}  // namespace

std::string support_bundle(const client::Site& site) { return as_archive(gather(site)); }

}  // namespace sfn::reports
