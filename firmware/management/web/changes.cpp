#include "firmware/management/web/changes.h"

#include <fmt/format.h>

#include "firmware/config/diff.h"
#include "firmware/management/fleet/sfn_choice.h"
#include "firmware/management/web/answers.h"
#include "platform/storage.h"

namespace sfn::web {
namespace {

using rollout::Rollout;
using rollout::Target;

// A head-end may take some seconds to compile a lineup, and to store 64 plans.
constexpr auto kPatienceInAChange = 20s;
constexpr Ticks kClocksAgreeWithin = 2s;
constexpr const char* kPlansHaveChanged =
    "a plan has changed since you reviewed this, so your request has changed nothing; review it "
    "again";

struct ChangeWish {
  bool is_lineup = false;
  bool to_list = false;
  bool dry_run = false;
  bool force = false;
  bool leaves_out = false;
  bool confirmed = false;
  std::string multiplex{};
  std::string network{};
  std::vector<std::string> regions{};
  std::optional<Utc> at{};  ///< Without it, the earliest.
};

ChangeWish wish_in(const HttpRequest& http) {
  Arguments arguments{http};
  const std::string kind = arguments.text("kind");
  ChangeWish wish{kind == "lineup",
                  arguments.flag("list"),
                  arguments.flag("dry_run"),
                  arguments.flag("force"),
                  arguments.flag("leave_out"),
                  arguments.flag("confirmed"),
                  arguments.text("multiplex"),
                  arguments.text("network")};
  if (const std::string region = arguments.text("region"); !region.empty()) wish.regions = {region};
  if (arguments.text("at") != "earliest") wish.at = arguments.time("at");
  arguments.refuse_others();
  if (kind != "plan" && kind != "lineup") throw std::invalid_argument{"kind is plan or lineup"};
  if (!http.arguments.contains("at")) throw std::invalid_argument{"give at=earliest, or a time"};
  if (wish.at) wish.at = std::chrono::floor<std::chrono::microseconds>(*wish.at);
  return wish;
}

/// The multiplexes or the networks that have a plan.
std::vector<std::string> owners_of_plans(const proto::Status& status) {
  std::vector<std::string> names;
  for (const proto::Status& view : client::views_of(status)) {
    if (!view.plan_fingerprint().empty()) names.push_back(view.multiplex());
  }
  for (const auto& network : status.head_end().networks()) {
    if (!network.plan_fingerprint().empty()) names.push_back(network.name());
  }
  return names;
}

bool has_pending_plan(const proto::Status& status) {
  const auto waits = [](const auto& owner) { return owner.has_pending(); };
  return waits(status) || std::ranges::any_of(status.multiplexes(), waits) ||
         std::ranges::any_of(status.head_end().networks(), waits);
}

/// Each different state counts once, so that a site which stops answering changes nothing here. The
/// review itself finds that site.
std::string edition_of_plans(const fleet::Members& members, const std::string& lineup) {
  std::set<std::string> states;
  const auto add = [&](const std::string& name, const auto& owner) {
    states.insert(fmt::format("{} {} {}", name, owner.plan_fingerprint(),
                              owner.pending().plan_fingerprint()));
  };
  for (const fleet::Member& member : members) {
    if (!member.heard.status) continue;
    for (const proto::Status& view : client::views_of(*member.heard.status)) {
      add(view.multiplex() + ' ' + view.handover().plan_fingerprint(), view);
      for (const auto& network : view.head_end().networks()) add(network.name(), network);
    }
  }
  return sha256(fmt::format("{}\n{}", fmt::join(states, "\n"), lineup)).substr(0, 16);
}

Json describe_targets(const std::vector<Target>& targets) {
  constexpr std::array kStates{"valid",   "unchanged", "unreachable", "local",
                               "refused", "sent",      "cancelled",   "stuck"};
  Json all = Json::array();
  for (const Target& target : targets) {
    all.push_back({{"name", target.name()},
                   {"state", kStates.at(static_cast<std::size_t>(target.state))},
                   {"good", target.is_in_order()},
                   {"detail", target.detail},
                   {"warnings", target.warnings}});
  }
  return all;
}

}  // namespace

fleet::Members Changes::members(bool of_list) const {
  auto all = of_list ? network_.members(kPatienceInAChange) : fleet::Members{};
  all.push_back(std::move(fleet::enlist({{"", socket_}}, {"", "", kPatienceInAChange}).front()));
  fleet::poll_all(all, fleet::Depth::kStatus, {});
  const auto& own = all.back().heard.status;
  const auto is_this_box = [&](const fleet::Member& member) {
    const auto& status = member.heard.status;
    return member.name() == own->site() &&
           (!status || status->pair().box_id() == own->pair().box_id());
  };
  if (of_list &&
      (!own || owners_of_plans(*own).empty() || std::ranges::count_if(all, is_this_box) > 1))
    all.pop_back();
  return all;
}

HttpResponse Changes::departures() const {
  proto::Request request;
  request.mutable_get_file()->set_kind(proto::LINEUP);
  Json names = Json::array();
  const std::string text = lineup(request).text();
  if (text.empty()) return answer_with({{"departures", names}});
  const lineup::Lineup compiled = lineup::compile("lineup", text);
  std::set<std::string> contents;
  for (const lineup::CompiledPlan& plan : compiled.plans)
    contents.insert(lineup::content_of(plan.file));
  const client::LocalSite site{socket_};
  const proto::Status status = site.status();
  request.mutable_get_file()->set_kind(proto::PLAN);
  for (const std::string& name : owners_of_plans(status)) {
    if (status.has_head_end() && compiled.plan_named(name) == nullptr) continue;
    status.has_head_end() ? request.mutable_get_file()->set_network(name)
                          : request.set_multiplex(name);
    // A box keeps a plan as scheduled for a moment after it has taken over.
    const auto is_the_lineups = [&](proto::Edition edition) {
      request.mutable_get_file()->set_edition(edition);
      const std::string own = site.call(request).text();
      return !own.empty() && contents.contains(lineup::content_of(config::parse_plan("plan", own)));
    };
    if (!is_the_lineups(proto::CURRENT) && !is_the_lineups(proto::PENDING)) names.push_back(name);
  }
  return answer_with({{"departures", names}});
}

lineup::History Changes::history() const {
  return lineup::History{
      exists(history_file_) ? platform::read_file(history_file_, 4 * lineup::kLargestLineup) : ""};
}

std::string Changes::keep(const lineup::History& history) const {
  try {
    platform::write_durably(history_file_, history.to_store());
    return "";
  } catch (const std::exception& error) {
    return fmt::format("the lineup's text is not kept, so download it: {}", error.what());
  }
}

proto::Response Changes::lineup(const proto::Request& request) const {
  const client::LocalSite site{socket_};
  proto::Response response = site.call(request);
  if (response.result() != proto::Response::NOT_FOUND || request.get_file().age() > 1)
    return response;
  lineup::History own = history();
  const Utc now = platform::utc_now();
  // Its plans may have been cancelled in another way.
  if (own.activation() > now + kClocksAgreeWithin && !network_.has_list() &&
      !has_pending_plan(site.status()))
    own.drop_latest();
  const auto text = own.text(request.get_file().edition(), now);
  if (!text) return response;
  response.Clear();
  response.set_text(*text);
  return response;
}

HttpResponse Changes::send(const HttpRequest& http, const std::string& source) {
  const ChangeWish wish = wish_in(http);
  const std::lock_guard lock{mutex_};
  fleet::Members boxes = members(wish.to_list);
  std::optional<lineup::Lineup> compiled;
  std::optional<config::PlanFile> plan;
  std::string before;
  if (wish.is_lineup) {
    compiled = lineup::compile("lineup", http.body);
    proto::Request current;
    current.mutable_get_file()->set_kind(proto::LINEUP);
    before = lineup(current).text();
  } else {
    plan = config::parse_plan("plan", http.body);
    fleet::keep_chosen(boxes, {wish.multiplex, wish.network, wish.to_list});
    fleet::require_one_sfn(boxes);
  }
  const std::string edition = edition_of_plans(boxes, before);
  if (edition_wanted(http).value_or(edition) != edition) return refusal(412, kPlansHaveChanged);

  const rollout::Mandate mandate{source, false, wish.force, wish.leaves_out};
  const auto change = compiled
                          ? std::make_unique<Rollout>(boxes, *compiled, wish.regions, mandate)
                          : std::make_unique<Rollout>(boxes, plan.value(), wish.network, mandate);
  Rollout::Result result = change->review(wish.at);
  const bool is_good = result == Rollout::Result::kGood;
  Json answer{{"edition", edition},
              {"question", is_good ? change->question() : ""},
              {"warnings", compiled ? compiled->warnings : std::vector<std::string>{}},
              {"text", compiled ? config::unified_diff(before, compiled->text) : ""}};
  if (is_good) answer[compiled ? "viewers" : "text"] = change->changes();
  if (is_good && !wish.dry_run) {
    if (!change->question().empty() && !wish.confirmed && !mandate.force_each)
      return refusal(409, change->question());
    result = change->send(wish.at);
    lineup::History own = history();
    if (compiled && result == Rollout::Result::kGood &&
        own.add(compiled->text, change->activation(), platform::utc_now())) {
      if (const std::string warning = keep(own); !warning.empty())
        answer["warnings"].push_back(warning);
    }
  }
  if (const auto time = change->activation()) answer["activation"] = lineup::time_text(*time);
  answer["message"] = change->conclusion();
  answer["targets"] = describe_targets(change->targets());
  constexpr std::array kStatuses{200U, 400U, 500U};
  return answer_with(answer, kStatuses.at(static_cast<std::size_t>(result)));
}

HttpResponse Changes::cancel(const HttpRequest& http, const std::string& source) {
  Arguments arguments{http};
  const bool to_list = arguments.flag("list");
  const bool force = arguments.flag("force");
  const bool leaves_out = arguments.flag("leave_out");
  const bool dry_run = arguments.flag("dry_run");
  arguments.refuse_others();
  const std::lock_guard lock{mutex_};
  const fleet::Members boxes = members(to_list);
  const std::string edition = edition_of_plans(boxes, "");
  if (edition_wanted(http).value_or(edition) != edition) return refusal(412, kPlansHaveChanged);
  auto targets = rollout::list_targets(boxes, false);
  if (dry_run) {
    std::erase_if(targets, [](const Target& target) { return !has_pending_plan(target.status); });
    return answer_with({{"edition", edition}, {"targets", describe_targets(targets)}});
  }
  const std::string conclusion = rollout::cancel_all(targets, {source, false, force, leaves_out});
  const bool is_done = std::ranges::all_of(targets, &Target::is_in_order);
  Json answer{{"message", (is_done ? "cancelled; " : "") + conclusion},
              {"warnings", Json::array()},
              {"targets", describe_targets(targets)}};
  if (lineup::History own = history(); is_done && own.activation() > platform::utc_now()) {
    own.drop_latest();
    if (const std::string warning = keep(own); !warning.empty())
      answer["warnings"].push_back(warning);
  }
  return answer_with(answer, is_done ? 200 : 400);
}

}  // namespace sfn::web
