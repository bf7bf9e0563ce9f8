#include "firmware/config/typos.h"

#include <fmt/format.h>
#include <google/protobuf/io/tokenizer.h>
#include <google/protobuf/io/zero_copy_stream_impl_lite.h>

#include <algorithm>
#include <numeric>
#include <set>
#include <vector>

#include "firmware/config/tuning_notation.h"

namespace sfn::config {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::io::Tokenizer;

constexpr std::size_t kLongestQuotedWord = 60;
constexpr std::size_t kDeepestBlock = 16;

/// Levenshtein's distance, whatever the case. To swap two neighbours is one edit as well.
std::size_t edits_between(std::string_view one, std::string_view other) {
  // These count letters from 1.
  const auto same = [&](std::size_t here, std::size_t there) {
    return std::tolower(static_cast<unsigned char>(one[here - 1])) ==
           std::tolower(static_cast<unsigned char>(other[there - 1]));
  };
  std::vector<std::size_t> row(other.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  auto last = row;
  auto before_last = row;
  for (std::size_t letter = 1; letter <= one.size(); ++letter) {
    before_last = std::exchange(last, row);
    row[0] = letter;
    for (std::size_t at = 1; at < row.size(); ++at) {
      row[at] =
          std::min({last[at] + 1, row[at - 1] + 1, last[at - 1] + (same(letter, at) ? 0 : 1)});
      if (letter > 1 && at > 1 && same(letter, at - 1) && same(letter - 1, at))
        row[at] = std::min(row[at], before_last[at - 2] + 1);
    }
  }
  return row.back();
}

/// The choices, after the one that is like `typed` if there is one.
std::string offer(const std::string& typed, const std::vector<std::string>& choices) {
  const auto meant = likely_meant(typed, choices);
  return fmt::format("{}the choices are {}", meant ? "did you mean " + *meant + "? If not, " : "",
                     fmt::join(choices, ", "));
}

std::vector<std::string> values_of(const google::protobuf::EnumDescriptor& type) {
  std::vector<std::string> names(static_cast<std::size_t>(type.value_count()));
  std::ranges::generate(names, [&, index = 0]() mutable { return type.value(index++)->name(); });
  return names;
}

/// What word processors put in place of plain characters.
std::optional<std::string> stray_character(std::string_view line) {
  const auto has = [&](std::initializer_list<std::string_view> marks) {
    return std::ranges::any_of(marks, [&](auto mark) { return line.find(mark) != line.npos; });
  };
  if (has({"\u201C", "\u201D", "\u201E", "\u2018", "\u2019", "\u00AB", "\u00BB"}))
    return "this line has curly quotes; use straight ones, as in \"east\"";
  if (has({"\u00A0"})) return "this line has a no-break space; use a plain one";
  if (has({"\u2013", "\u2212"})) return "this line has a long dash; use a plain -";
  return {};
}

/// Walks the tokens beside the schema. Each step throws the Typo that it finds.
class SyntaxChecker final : google::protobuf::io::ErrorCollector {
 public:
  struct Found : std::exception {
    explicit Found(Typo one) : typo(std::move(one)) {}
    Typo typo;
  };

  explicit SyntaxChecker(const std::string& text)
      : text_(text), stream_(text.data(), static_cast<int>(text.size())), tokens_(&stream_, this) {
    tokens_.set_comment_style(Tokenizer::SH_COMMENT_STYLE);
    tokens_.set_allow_f_after_float(true);
  }

  void read(const Descriptor& type) {
    advance();
    read_fields(type, 0);
    if (token().type != Tokenizer::TYPE_END) refuse("this " + token().text + " closes nothing");
  }

  /// If the slip is in a tuner's block, adds our spelling of the carrier that its line gives.
  Typo with_tuning(Typo typo) const {
    if (!tuner_) return typo;
    std::string_view text = line(typo.line);
    if (const auto at = text.find(tuner_->name); typo.line == tuner_->line && at != text.npos)
      text.remove_prefix(at + tuner_->name.size());
    text = text.substr(0, std::min(text.find_first_of("}#"), text.find("unicable")));
    const std::string url{text.substr(std::min(text.size(), text.find('"') + 1))};
    if (const auto advice = advice_for_tuner_url(url.substr(0, url.find('"'))); !advice.empty())
      return {typo.line, advice};
    const std::string fields =
        tuning_fields_in(text, tuner_->name == "card" ? TunerKind::kCard : TunerKind::kSatip);
    // The slip is elsewhere if the line says all that already.
    if (!fields.empty() && (std::string{text} + ' ').find(fields + ' ') == text.npos)
      typo.words += ". The carrier on this line is written " + fields;
    return typo;
  }

 private:
  struct TunerBlock {
    std::string name;
    int line = 0;
  };

  void AddError(int line, int /*column*/, const std::string& message) override {
    if (!unreadable_) unreadable_ = {line + 1, message};
  }

  const Tokenizer::Token& token() { return tokens_.current(); }
  std::string shown() {
    return token().type == Tokenizer::TYPE_END ? "nothing"
                                               : token().text.substr(0, kLongestQuotedWord);
  }
  [[noreturn]] void refuse(const std::string& words) { throw Found{{token().line + 1, words}}; }

  std::string_view line(int number) const {
    std::string_view rest = text_;
    while (--number > 0) rest.remove_prefix(rest.find('\n') + 1);
    return rest.substr(0, rest.find('\n'));
  }

  void advance() {
    tokens_.Next();
    if (unreadable_) {
      auto& [number, words] = *unreadable_;
      if (token().type == Tokenizer::TYPE_STRING && token().text.back() != token().text.front())
        words = "this text has no closing quote";
      // As in 16QAM, or 50ms: read_value() knows what the field takes.
      if (words.starts_with("Need space")) {
        unreadable_.reset();
        joined_ = true;
        return;
      }
      throw Found{{number, stray_character(line(number)).value_or(words)}};
    }
    if (token().text == "/" && tuner_ && tokens_.previous().type == Tokenizer::TYPE_INTEGER)
      refuse("a code rate goes in double quotes, and only satip takes one");
    if (token().text == "/") refuse("a comment starts with #, not with // or /*");
  }

  bool skip(std::string_view symbol) {
    const bool there = token().text == symbol;
    if (there) advance();
    return there;
  }

  // NOLINTNEXTLINE(misc-no-recursion): `depth` bounds it.
  void read_fields(const Descriptor& type, std::size_t depth) {
    std::set<const FieldDescriptor*> given;
    while (token().type != Tokenizer::TYPE_END && token().text != "}" && token().text != ">") {
      const bool tunes = (token().text == "satip" || token().text == "card") &&
                         type.FindFieldByName(token().text) != nullptr;
      if (tunes) tuner_ = {token().text, token().line + 1};
      const FieldDescriptor& field = read_name(type, given);
      if (token().text == "=")
        refuse(fmt::format("write {}: with a colon, not with =", field.name()));
      if (!skip(":") && field.message_type() == nullptr)
        refuse(fmt::format("{} needs a colon and a value", field.name()));
      if (token().text == "[" && !field.is_repeated())
        refuse(field.name() + " takes one value, not a list");
      const bool list = skip("[");
      for (bool more = !list || token().text != "]"; more; more = list && skip(",")) {
        field.message_type() != nullptr ? read_block(field, depth + 1) : read_value(field);
      }
      if (list && !skip("]")) refuse("the list of " + field.name() + " needs a comma or its ]");
      if (tunes) tuner_.reset();
      if (!skip(";")) skip(",");
    }
  }

  const FieldDescriptor& read_name(const Descriptor& type,
                                   std::set<const FieldDescriptor*>& given) {
    if (token().type != Tokenizer::TYPE_IDENTIFIER)
      refuse("a field's name must come here, not " + shown());
    const FieldDescriptor* field = type.FindFieldByName(token().text);
    if (field == nullptr) refuse(no_such_field(type, token().text));
    for (const auto* earlier : given) {
      if (earlier == field && !field->is_repeated()) refuse(field->name() + " is given twice");
      const auto* either = field->containing_oneof();
      if (either != nullptr && earlier != field && earlier->containing_oneof() == either)
        refuse(fmt::format("give {} or {}, not both", earlier->name(), field->name()));
    }
    given.insert(field);
    advance();
    return *field;
  }

  // NOLINTNEXTLINE(misc-no-recursion)
  void read_block(const FieldDescriptor& field, std::size_t depth) {
    const int opened = token().line + 1;
    if (depth > kDeepestBlock) refuse("the blocks are nested too deeply");
    if (!skip("{") && !skip("<"))
      refuse(fmt::format("{0} is a block; write {0} {{ ... }}", field.name()));
    read_fields(*field.message_type(), depth);
    if (!skip("}") && !skip(">"))
      throw Found{{opened, "this " + field.name() + " has no closing }"}};
  }

  void read_value(const FieldDescriptor& field) {
    const int at = token().line + 1;
    const bool negative = skip("-");
    const Tokenizer::Token value = token();
    std::string typed = (negative ? "-" : "") + shown();
    const bool joined = std::exchange(joined_, false);
    do {
      advance();
    } while (value.type == Tokenizer::TYPE_STRING && token().type == Tokenizer::TYPE_STRING);
    if (joined) typed += shown();
    if (const auto wanted = objection(field, joined ? Tokenizer::TYPE_SYMBOL : value.type, typed))
      throw Found{{at, fmt::format("{} cannot be {}; {}", field.name(), typed, *wanted)}};
  }

  static std::optional<std::string> objection(const FieldDescriptor& field,
                                              Tokenizer::TokenType kind, const std::string& typed) {
    if (field.cpp_type() == FieldDescriptor::CPPTYPE_STRING) {
      if (kind == Tokenizer::TYPE_STRING) return {};
      return "text goes in double quotes";
    }
    if (field.cpp_type() == FieldDescriptor::CPPTYPE_BOOL) {
      static const std::set<std::string> kTruths{"true", "false", "True", "False",
                                                 "t",    "f",     "1",    "0"};
      if (kTruths.contains(typed)) return {};
      return "the choices are true, false";
    }
    if (const auto* type = field.enum_type()) {
      if (kind == Tokenizer::TYPE_INTEGER || type->FindValueByName(typed) != nullptr) return {};
      return (kind == Tokenizer::TYPE_STRING ? "leave the quotes out; " : "") +
             offer(typed, values_of(*type));
    }
    if (kind != Tokenizer::TYPE_INTEGER)
      return "it takes a whole number, with no quotes, point or unit";
    const bool is_signed = field.cpp_type() == FieldDescriptor::CPPTYPE_INT32;
    if (typed.starts_with('-'))
      return is_signed ? std::nullopt : std::optional{"it is never negative"};
    std::uint64_t number = 0;
    if (Tokenizer::ParseInteger(typed, is_signed ? INT32_MAX : UINT32_MAX, &number)) return {};
    return "that is too large";
  }

  const std::string& text_;
  google::protobuf::io::ArrayInputStream stream_;
  Tokenizer tokens_;
  std::optional<Typo> unreadable_;
  std::optional<TunerBlock> tuner_;  // The one that is being read.
  bool joined_ = false;              // The token is a number, and a word follows with no space.
};

}  // namespace

std::optional<Typo> find_typo(const std::string& text, const Descriptor& type) {
  SyntaxChecker reader{text};
  try {
    reader.read(type);
    return {};
  } catch (const SyntaxChecker::Found& found) {
    return reader.with_tuning(found.typo);
  }
}

std::optional<std::string> likely_meant(const std::string& typed,
                                        const std::vector<std::string>& choices) {
  const auto distance = [&](const std::string& one) { return edits_between(typed, one); };
  const auto nearest = std::ranges::min_element(choices, {}, distance);
  if (nearest == choices.end() || distance(*nearest) > (typed.size() + 1) / 3) return {};
  return *nearest;
}

std::string no_such_field(const Descriptor& type, const std::string& name) {
  std::vector<std::string> names(static_cast<std::size_t>(type.field_count()));
  std::ranges::generate(names, [&, index = 0]() mutable { return type.field(index++)->name(); });
  const std::string typed = name.substr(0, kLongestQuotedWord);
  return fmt::format("{} has no field named \"{}\"; {}", type.name(), typed, offer(typed, names));
}

}  // namespace sfn::config
