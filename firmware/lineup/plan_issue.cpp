#include "firmware/lineup/plan_issue.h"

#include <fmt/format.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include "firmware/config/plan_change.h"
#include "firmware/core/engine/change.h"
#include "firmware/core/time/calendar.h"
#include "firmware/proto/plan.pb.h"

namespace sfn::lineup {
namespace {

struct Token {
  std::string text;
  std::size_t from = 0;
  int depth = 0;  ///< A block's own braces are outside it.

  std::size_t until() const { return from + text.size(); }
  bool is_string() const { return text.starts_with('"') || text.starts_with('\''); }
};

/// The text has been parsed already, so it has no errors.
std::vector<Token> tokens_of(const std::string& text) {
  struct NoErrors final : google::protobuf::io::ErrorCollector {
    void AddError(int /*line*/, int /*column*/, const std::string& /*message*/) override {}
  } no_errors;
  google::protobuf::io::ArrayInputStream stream{text.data(), static_cast<int>(text.size())};
  google::protobuf::io::Tokenizer reader{&stream, &no_errors};
  reader.set_comment_style(google::protobuf::io::Tokenizer::SH_COMMENT_STYLE);
  std::vector<Token> tokens;
  std::size_t at = 0;
  for (int depth = 0; reader.Next(); at = tokens.back().until()) {
    constexpr const char* kSpace = " \t\n\r\v\f";
    at = text.find_first_not_of(kSpace, at);
    while (text.at(at) == '#') at = text.find_first_not_of(kSpace, text.find('\n', at));
    const std::string& word = reader.current().text;
    if (word == "}" || word == ">") --depth;
    tokens.push_back({word, at, depth});
    if (word == "{" || word == "<") ++depth;
  }
  return tokens;
}

/// After the comment that opens a file.
void insert_at_top(std::string& text, const std::string& line) {
  std::size_t at = 0;
  while (at < text.size() && text[at] == '#')
    at = std::min(text.find('\n', at), text.size() - 1) + 1;
  text.insert(at, line + '\n');
}

void set_revision(std::string& text, unsigned revision) {
  const auto tokens = tokens_of(text);
  const auto name = std::ranges::find_if(
      tokens, [](const Token& one) { return one.depth == 0 && one.text == "revision"; });
  if (name == tokens.end()) return insert_at_top(text, fmt::format("revision: {}", revision));
  const Token& value = name[2];  // After the colon.
  text.replace(value.from, value.text.size(), std::to_string(revision));
}

void set_time(std::string& text, Utc activation, const std::string& announcement) {
  const std::string quoted = '"' + time_text(activation) + '"';
  const auto tokens = tokens_of(text);
  const auto block = std::ranges::find_if(
      tokens, [](const Token& one) { return one.depth == 0 && one.text == "activation"; });
  if (block == tokens.end())
    return insert_at_top(text, fmt::format("activation {{ time: {} {}}}", quoted, announcement));
  // A valid plan has a time there. Strings in a row are one value.
  const auto first = std::ranges::find(block, tokens.end(), "time", &Token::text) + 2;
  const auto last = std::ranges::find_if_not(first, tokens.end(), &Token::is_string) - 1;
  text.replace(first->from, last->until() - first->from, quoted);
}

}  // namespace

std::string time_text(Utc time) {
  const std::string text = to_string(time);
  return time.time_since_epoch() % 1s == 0s ? text.substr(0, text.find('.')) + 'Z' : text;
}

std::string reissued(const std::string& text, unsigned revision, std::optional<Utc> activation,
                     const std::string& announcement) {
  proto::Plan message;
  std::string edited =
      config::Document{"plan", text, message}.is_json() ? message.Utf8DebugString() : text;
  if (activation) set_time(edited, *activation, announcement);
  set_revision(edited, revision);
  return edited;
}

std::string content_of(const config::PlanFile& file) {
  proto::Plan message;
  const config::Document document{file.name, file.text, message};
  message.clear_revision();
  message.clear_activation();
  message.clear_format_version();
  return message.SerializeAsString();
}

Succession::Step Succession::step() const {
  if (current == nullptr) return Step::kFirst;
  if (next != nullptr)
    return content_of(*next) == content_of(*wanted) ? Step::kScheduled : Step::kBlocked;
  return content_of(*current) == content_of(*wanted) ? Step::kNone : Step::kChange;
}

config::PlanFile Succession::issue(Utc activation) const {
  if (current == nullptr) return *wanted;
  return config::parse_plan(
      wanted->name, reissued(wanted->text, current->plan.revision + 1, activation, announcement));
}

Utc Succession::earliest(Utc delivered) const {
  const config::PlanFile trial = issue(delivered);
  if (current == nullptr) return delivered;
  const Ticks announced_for =
      delivered - trial.plan.epoch.utc(engine::first_difference(trial.plan));
  Utc announced_from = delivered + config::time_to_prove(trial.plan);
  if (current->plan.activation)
    announced_from = std::max(announced_from, config::settled_at(*current));
  return std::chrono::ceil<std::chrono::seconds>(announced_from + announced_for);
}

}  // namespace sfn::lineup
