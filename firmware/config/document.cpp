#include "firmware/config/document.h"

#include <fmt/core.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>
#include <google/protobuf/reflection.h>

#include <algorithm>
#include <stdexcept>

#include "firmware/config/json_text.h"
#include "firmware/config/typos.h"
#include "firmware/core/ts/text.h"
#include "platform/plain_text.h"

namespace sfn::config {
namespace {

namespace pb = google::protobuf;

constexpr std::size_t kMostComplaints = 50;
constexpr int kDeepestNesting = 16;

/// Keeps the first error, in the words of Protocol Buffers.
class FirstError final : public pb::io::ErrorCollector {
 public:
  void AddError(int line, pb::io::ColumnNumber /*column*/, const std::string& message) override {
    if (!typo) typo = {line + 1, message};
  }
  std::optional<Typo> typo;
};

std::string to_utf8(std::string_view bytes, Document& document) {
  const auto text = platform::plain_text(bytes);
  if (!text) document.complain(0, "this is not text; save it as UTF-8 or UTF-16");
  return text.value_or("");
}

/// Lines of comment may come before the opening brace.
bool looks_like_json(std::string_view text) {
  std::size_t first = text.find_first_not_of(" \t\n");
  while (first != std::string_view::npos && text.substr(first).starts_with("//"))
    first = text.find_first_not_of(" \t\n", text.find('\n', first));
  return first != std::string_view::npos && text[first] == '{';
}

/// Whether `token` follows a year and a dash, as the month of a time does.
bool is_month(const pb::io::Tokenizer::Token& token, const pb::io::Tokenizer::Token& dash,
              const pb::io::Tokenizer::Token& year) {
  return token.text.size() == 2 && dash.text == "-" && year.text.size() == 4 &&
         year.type == pb::io::Tokenizer::TYPE_INTEGER;
}

/// Says where a BISS key belongs in a document of this type, and does not repeat the key.
std::string unquoted_biss_value(const pb::Descriptor& type) {
  return type.FindFieldByName("biss_key_file") == nullptr
             ? std::string{kUnquotedBissCheck}
             : "write the BISS key into a file, and give its name in double quotes, as in "
               "biss_key_file: \"new.key\"";
}

/// Text format reads 0101 as octal 65, which nobody who types a service id means.
void check_tokens(const std::string& text, const pb::Descriptor& type, Document& document) {
  pb::io::ArrayInputStream stream{text.data(), static_cast<int>(text.size())};
  FirstError left_to_the_parser;
  pb::io::Tokenizer tokens{&stream, &left_to_the_parser};
  tokens.set_comment_style(pb::io::Tokenizer::SH_COMMENT_STYLE);
  pb::io::Tokenizer::Token before_previous{};
  bool key_may_follow = false;
  for (; tokens.Next() && !document.has_complaints(); before_previous = tokens.previous()) {
    const auto& token = tokens.current();
    if (token.text == ":" || token.text == "=") continue;
    // Any other complaint would repeat the value.
    if (std::exchange(key_may_follow, token.text.starts_with("biss")) &&
        token.type != pb::io::Tokenizer::TYPE_STRING) {
      document.complain(token.line + 1, unquoted_biss_value(type));
    } else if (is_month(token, tokens.previous(), before_previous)) {
      document.complain(token.line + 1,
                        "a time goes in double quotes, as in \"2027-03-01T02:00:00Z\"");
    } else if (token.type == pb::io::Tokenizer::TYPE_INTEGER && token.text.size() > 1 &&
               token.text[0] == '0' && std::isdigit(token.text[1]) != 0) {
      document.complain(token.line + 1,
                        fmt::format("{0} has a leading zero; write 0x{0} for hex, or drop the zero "
                                    "for decimal",
                                    token.text));
    }
    if (token.type == pb::io::Tokenizer::TYPE_STRING) {
      std::string value;
      pb::io::Tokenizer::ParseString(token.text, &value);
      if (!ts::convert_text(value, "UTF-8", "UTF-16BE")) {
        document.complain(token.line + 1, "this text is not UTF-8; save the file as UTF-8");
      }
    }
  }
}

}  // namespace

Document::Document(std::string name, std::string_view bytes, pb::Message& message,
                   std::vector<int> origins)
    : name_(std::move(name)), origins_(std::move(origins)), message_(message) {
  if (bytes.size() > kLargestDocument) complain(0, "larger than the limit of 1 MiB");
  throw_complaints();
  text_ = to_utf8(bytes, *this);
  throw_complaints();

  const std::string text = is_json() ? json_as_text(text_, *message.GetDescriptor(), *this) : text_;
  check_tokens(text, *message.GetDescriptor(), *this);
  throw_complaints();

  FirstError error;
  pb::TextFormat::Parser parser;
  parser.RecordErrorsTo(&error);
  parser.WriteLocationsTo(&lines_);
  parser.SetRecursionLimit(kDeepestNesting);
  if (parser.ParseFromString(text, &message) && !error.typo) return;
  const Typo typo = find_typo(text, *message.GetDescriptor())
                        .value_or(error.typo.value_or(Typo{0, "unreadable"}));
  complain(typo.line, typo.words);
  throw_complaints();
}

bool Document::is_json() const { return looks_like_json(text_); }

Node Document::root() { return {*this, message_, &lines_, 0}; }

std::string Document::place(int line) const {
  if (line < std::ssize(origins_)) line = origins_[static_cast<std::size_t>(line)];
  return line > 0 ? fmt::format("{}:{}", name_, line) : name_;
}

void Document::complain(int line, const std::string& problem) {
  const std::pair complaint{line, problem};
  if (complaints_.size() < kMostComplaints && std::ranges::count(complaints_, complaint) == 0)
    complaints_.push_back(complaint);
}

void Document::throw_complaints() const {
  if (complaints_.empty()) return;
  auto sorted = complaints_;
  std::ranges::stable_sort(sorted, {}, &std::pair<int, std::string>::first);
  std::string all;
  for (const auto& [line, problem] : sorted) {
    all += (all.empty() ? "" : "\n") + ts::printable(fmt::format("{}: {}", place(line), problem));
  }
  throw std::invalid_argument{all};
}

const pb::FieldDescriptor* Node::find(const char* field) const {
  const auto* found = message_->GetDescriptor()->FindFieldByName(field);
  if (found == nullptr) throw std::logic_error{fmt::format("no field {}", field)};
  return found;
}

bool Node::has(const char* field) const {
  const auto* found = find(field);
  const auto* reflection = message_->GetReflection();
  return found->is_repeated() ? reflection->FieldSize(*message_, found) > 0
                              : reflection->HasField(*message_, found);
}

Node Node::nested(const pb::FieldDescriptor* field, int index) const {
  const auto* reflection = message_->GetReflection();
  const auto& message = index < 0 ? reflection->GetMessage(*message_, field)
                                  : reflection->GetRepeatedMessage(*message_, field, index);
  if (lines_ == nullptr) return {*document_, message, nullptr, line_};
  const int own_line = lines_->GetLocation(field, index).line + 1;
  return {*document_, message, lines_->GetTreeForNested(field, index),
          own_line > 0 ? own_line : line_};
}

Node Node::child(const char* field) const { return nested(find(field), -1); }

std::vector<Node> Node::children(const char* field) const {
  std::vector<Node> nodes;
  const int count = message_->GetReflection()->FieldSize(*message_, find(field));
  nodes.reserve(static_cast<std::size_t>(count));
  for (int index = 0; index < count; ++index) nodes.push_back(nested(find(field), index));
  return nodes;
}

bool Node::is_written(const char* field) const {
  if (has(field) || lines_ == nullptr) return has(field);
  return !find(field)->is_repeated() && lines_->GetLocation(find(field), -1).line >= 0;
}

int Node::line(const char* field) const {
  if (field == nullptr || lines_ == nullptr) return line_;
  const int own_line =
      lines_->GetLocation(find(field), find(field)->is_repeated() ? 0 : -1).line + 1;
  return own_line > 0 ? own_line : line_;
}

void Node::complain(const char* field, const std::string& problem) const {
  document_->complain(line(field), problem);
}

std::int64_t Node::raw_number(const char* field, std::optional<std::int64_t> fallback) const {
  if (!has(field)) return fallback.value_or(0);
  const auto* found = find(field);
  const auto* reflection = message_->GetReflection();
  switch (found->cpp_type()) {
    case pb::FieldDescriptor::CPPTYPE_ENUM: return reflection->GetEnumValue(*message_, found);
    case pb::FieldDescriptor::CPPTYPE_INT32: return reflection->GetInt32(*message_, found);
    default: return reflection->GetUInt32(*message_, found);
  }
}

std::int64_t Node::read_number(const char* field, Range range,
                               std::optional<std::int64_t> fallback) const {
  if (!has(field) && fallback) return *fallback;
  const std::int64_t value = raw_number(field, fallback);
  const std::int64_t nearest = std::clamp(value, range.least, range.most);
  if (!has(field)) {
    complain(field, fmt::format("{} is missing", field));
  } else if (value != nearest) {
    complain(field, fmt::format("{} is {}, outside {} to {}; the nearest valid value is {}", field,
                                value, range.least, range.most, nearest));
  }
  return nearest;
}

int Node::read_choice(const char* field, const std::vector<int>& allowed,
                      std::optional<int> fallback) const {
  const auto spell = [&](std::int64_t value) {
    const auto* type = find(field)->enum_type();
    const auto* named =
        type != nullptr ? type->FindValueByNumber(static_cast<int>(value)) : nullptr;
    return named != nullptr ? named->name() : std::to_string(value);
  };
  const std::int64_t value = raw_number(field, fallback);
  const auto nearest =
      std::ranges::min_element(allowed, {}, [&](int one) { return std::abs(one - value); });
  std::vector<int> sorted = allowed;
  std::ranges::sort(sorted);
  std::string list;
  for (const int one : sorted) list += (list.empty() ? "" : ", ") + spell(one);
  if (!has(field) && !fallback) {
    complain(field, fmt::format("{} is missing; it is one of {}", field, list));
  } else if (*nearest != value) {
    complain(field, fmt::format("{} cannot be {} here; it is one of {}; the nearest is {}", field,
                                spell(value), list, spell(*nearest)));
  }
  return static_cast<int>(nearest - allowed.begin());
}

void Node::refuse_value(const char* field, int value) const {
  complain(field, fmt::format("{} cannot be {}", field, value));
}

std::vector<std::int64_t> Node::numbers(const char* field) const {
  const auto values =
      message_->GetReflection()->GetRepeatedFieldRef<std::uint32_t>(*message_, find(field));
  return {values.begin(), values.end()};
}

std::vector<int> Node::read_enums(const char* field) const {
  std::vector<int> values;
  const auto* found = find(field);
  const auto* reflection = message_->GetReflection();
  values.reserve(static_cast<std::size_t>(reflection->FieldSize(*message_, found)));
  for (int index = 0; index < reflection->FieldSize(*message_, found); ++index) {
    values.push_back(reflection->GetRepeatedEnumValue(*message_, found, index));
  }
  return values;
}

int Node::version(const char* field, int newest) const {
  const auto asked = number<std::int64_t>(field, {1, UINT32_MAX}, 1);
  if (asked <= newest) return static_cast<int>(asked);
  complain(field, fmt::format("this firmware knows {} up to {}; update it", field, newest));
  return newest;
}

bool Node::flag(const char* field) const {
  return message_->GetReflection()->GetBool(*message_, find(field));
}

std::string Node::text(const char* field) const {
  const std::string value = message_->GetReflection()->GetString(*message_, find(field));
  std::string clean = ts::printable(value);
  if (clean != value) complain(field, fmt::format("{} has a control character", field));
  return clean;
}

std::vector<std::string> Node::texts(const char* field) const {
  const auto values =
      message_->GetReflection()->GetRepeatedFieldRef<std::string>(*message_, find(field));
  return {values.begin(), values.end()};
}

}  // namespace sfn::config
