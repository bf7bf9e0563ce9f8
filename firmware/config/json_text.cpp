#include "firmware/config/json_text.h"

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <sstream>

#include "firmware/config/typos.h"

namespace sfn::config {
namespace {

using Json = nlohmann::json;
using Field = google::protobuf::FieldDescriptor;

class Translator final : public nlohmann::json_sax<Json> {
 public:
  Translator(const std::string& json, const google::protobuf::Descriptor& type, Document& document)
      : json_(json), stream_(json), type_(type), document_(document) {}

  std::string run() {
    const bool allow_comments = true;
    Json::sax_parse(stream_, this, Json::input_format_t::json, true, allow_comments);
    return document_.has_complaints() ? "" : text_;
  }

  bool null() override { return is_in_object(); }
  bool boolean(bool value) override { return scalar(value ? "true" : "false"); }
  bool number_integer(number_integer_t value) override { return scalar(std::to_string(value)); }
  bool number_unsigned(number_unsigned_t value) override { return scalar(std::to_string(value)); }
  bool number_float(number_float_t /*value*/, const string_t& text) override {
    return scalar(text.ends_with(".0") ? text.substr(0, text.size() - 2) : text);
  }
  bool binary(binary_t& /*value*/) override { return false; }

  bool string(string_t& value) override {
    if (!is_in_object()) return false;
    if (open_.back().field->type() == Field::TYPE_STRING) {
      std::string quoted;
      for (const char byte : value)
        quoted += fmt::format("\\{:03o}", static_cast<unsigned char>(byte));
      return scalar('"' + quoted + '"');
    }
    const auto plain = [](unsigned char c) { return std::isalnum(c) != 0 || c == '_' || c == '-'; };
    if (!value.empty() && std::ranges::all_of(value, plain)) return scalar(value);
    return refuse(fmt::format("\"{}\" is no value for {}", value, open_.back().field->name()));
  }

  bool start_object(std::size_t /*size*/) override {
    if (open_.empty()) {
      open_.push_back({&type_});
      return true;
    }
    const Field& field = *open_.back().field;
    if (field.message_type() == nullptr)
      return refuse(field.name() + " takes a value, not an object");
    write(field.name() + " {");
    open_.push_back({field.message_type()});
    return true;
  }

  bool end_object() override {
    open_.pop_back();
    if (!open_.empty()) write("}");
    return true;
  }

  bool key(string_t& name) override {
    const auto& type = *open_.back().type;
    const Field* field = type.FindFieldByName(name);
    open_.back().field = field != nullptr ? field : type.FindFieldByCamelcaseName(name);
    return open_.back().field != nullptr || refuse(no_such_field(type, name));
  }

  bool start_array(std::size_t /*size*/) override {
    if (!is_in_object()) return false;
    const Field& field = *open_.back().field;
    return field.is_repeated() || refuse(field.name() + " takes one value, not a list");
  }
  bool end_array() override { return true; }

  bool parse_error(std::size_t position, const std::string& /*token*/,
                   const Json::exception& error) override {
    const std::string what = error.what();
    count_lines_to(position > 0 ? position - 1 : 0);
    const Field* field = open_.empty() ? nullptr : open_.back().field;
    if (field != nullptr && field->name() == "biss_check") {
      document_.complain(
          line_, fmt::format("invalid JSON at or after biss_check; {}", kUnquotedBissCheck));
      return false;
    }
    document_.complain(line_, "invalid JSON:" + what.substr(what.find(':') + 1, 200));
    return false;
  }

 private:
  struct Open {
    const google::protobuf::Descriptor* type;
    const Field* field = nullptr;
  };

  void count_lines_to(std::size_t position) {
    for (; counted_ < std::min(position, json_.size()); ++counted_) {
      if (json_[counted_] != '\n') continue;
      ++line_;
      text_ += '\n';
    }
  }

  /// The parser has read at most one character past the token.
  void catch_up() {
    const auto read = stream_.rdbuf()->pubseekoff(0, std::ios::cur, std::ios::in);
    count_lines_to(static_cast<std::size_t>(read) - 1);
  }

  void write(const std::string& words) {
    catch_up();
    text_ += words + ' ';
  }

  /// The library also ends a comment at a NUL, so a value can come before the opening brace.
  bool is_in_object() { return !open_.empty() || refuse("invalid JSON: it must start with {"); }

  bool scalar(const std::string& value) {
    if (!is_in_object()) return false;
    write(open_.back().field->name() + ": " + value);
    return true;
  }

  bool refuse(const std::string& problem) {
    catch_up();
    document_.complain(line_, problem);
    return false;
  }

  const std::string& json_;
  std::istringstream stream_;
  const google::protobuf::Descriptor& type_;
  Document& document_;
  std::vector<Open> open_;
  std::string text_;
  std::size_t counted_ = 0;
  int line_ = 1;
};

}  // namespace

std::string json_as_text(const std::string& json, const google::protobuf::Descriptor& type,
                         Document& document) {
  return Translator{json, type, document}.run();
}

}  // namespace sfn::config
