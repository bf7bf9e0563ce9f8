#include "firmware/management/web/downloads.h"

#include "firmware/management/client/site_card.h"
#include "firmware/management/reports/availability_report.h"
#include "firmware/management/reports/support_bundle.h"
#include "firmware/management/web/answers.h"

namespace sfn::web {

HttpResponse serve_support_bundle(const client::Site& site) {
  return download("support-" + site.status().site() + ".tar.gz", "application/gzip",
                  reports::support_bundle(site));
}

HttpResponse serve_card(const client::Site& site) {
  proto::Request request;
  request.mutable_get_file()->set_kind(proto::SETTINGS);
  const proto::Response settings = site.call(request);
  if (settings.result() != proto::Response::OK) return pass_on(settings);
  const proto::Status status = site.status();
  return download(status.site() + ".card", "application/octet-stream",
                  client::make_card(status, settings.text()));
}

HttpResponse serve_recording(const SharedSite& site, const HttpRequest& http, bool is_operator) {
  Arguments arguments{http};
  proto::Request request;
  request.mutable_get_recordings();
  const proto::Response listed = site->call(request);
  const auto& all = listed.recorder().recordings();
  const auto recording = std::ranges::find(all, arguments.text("name"), &proto::Recording::name);
  if (recording == all.end() || !recording->complete())
    return refusal(404, "there is no such recording, or it is still being written");
  const auto file =
      std::ranges::find(recording->files(), arguments.text("file"), &proto::Recording::File::name);
  if (file == recording->files().end()) return refusal(404, "the recording has no such file");
  if (file->descrambled() && !is_operator)
    return refusal(403, "a viewer cannot have descrambled content");

  auto& piece = *request.mutable_get_recording();
  piece.set_name(recording->name());
  piece.set_file(file->name());
  piece.set_descrambled(file->descrambled());
  HttpResponse answer = download(file->name(), "application/octet-stream");
  answer.size = file->size();
  answer.piece_at = [site, request](std::uint64_t offset) mutable {
    request.mutable_get_recording()->set_offset(offset);
    return site->call(request).content();
  };
  return answer;
}

HttpResponse serve_availability(const client::Site& site, const HttpRequest& http) {
  Arguments arguments{http};
  reports::AvailabilityReport report;
  report.since = arguments.time("since").value_or(Utc{});
  report.until = arguments.time("until").value_or(Utc::max());
  report.length =
      arguments.text("by") == "month" ? fleet::PeriodLength::kMonth : fleet::PeriodLength::kDay;
  report.lists_outages = arguments.flag("outages");
  proto::Request request;
  if (const std::string name = arguments.text("multiplex"); !name.empty())
    request.set_multiplex(name);
  *request.mutable_get_outages()->mutable_since() = client::to_timestamp(report.since);
  *request.mutable_get_outages()->mutable_until() = client::to_timestamp(report.until);
  const auto ask = [&](const proto::Request& own) {
    proto::Response response = site.call(own);
    if (!response.has_outage_record()) throw std::invalid_argument{response.message()};
    return response;
  };
  report.multiplexes.push_back(
      {site.status().site(), request.multiplex(), fleet::fetch_outages(ask, request)});
  return arguments.flag("csv") ? download(report.lists_outages ? "outages.csv" : "availability.csv",
                                          "text/csv; charset=utf-8", report.csv())
                               : HttpResponse{.body = report.json()};
}

}  // namespace sfn::web
