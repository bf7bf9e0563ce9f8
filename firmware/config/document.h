#pragma once

#include <google/protobuf/message.h>
#include <google/protobuf/text_format.h>

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

namespace sfn::config {

/// The largest plan or settings file: room for a thousand transmitters, ten times over.
inline constexpr std::size_t kLargestDocument = std::size_t{1} << 20U;

/// The newest layout of plan and settings files that this firmware reads.
inline constexpr int kFormatVersion = 1;

class Node;

/// A plan or settings file, read into a message, that remembers each field's line.
class Document {
 public:
  /// Reads text format or JSON, in UTF-8 or UTF-16. Throws std::invalid_argument.
  ///
  /// If the text was made from the file `name`, `origins` has that file's line for each of the
  /// text's lines, from line 0. Messages then name those lines.
  Document(std::string name, std::string_view bytes, google::protobuf::Message& message,
           std::vector<int> origins = {});

  Node root();
  /// "plan.txtpb:7", or the name alone for line 0.
  std::string place(int line) const;
  void complain(int line, const std::string& problem);
  bool has_complaints() const { return !complaints_.empty(); }
  /// Throws std::invalid_argument with all complaints, a line each, if there are any.
  void throw_complaints() const;

  /// The file as UTF-8.
  const std::string& text() const { return text_; }
  bool is_json() const;

 private:
  std::string name_;
  std::vector<int> origins_;
  std::string text_;
  const google::protobuf::Message& message_;
  google::protobuf::TextFormat::ParseInfoTree lines_;
  std::vector<std::pair<int, std::string>> complaints_;
};

struct Range {
  std::int64_t least = 0;
  std::int64_t most = 0;
};

/// One message of a document. A getter complains about a bad value and returns a harmless one,
/// so that one pass finds every problem.
class Node {
 public:
  Node(Document& document, const google::protobuf::Message& message,
       const google::protobuf::TextFormat::ParseInfoTree* lines, int line)
      : document_(&document), message_(&message), lines_(lines), line_(line) {}

  bool has(const char* field) const;
  Node child(const char* field) const;
  std::vector<Node> children(const char* field) const;

  /// An integer or an enum's number. Without a fallback, the field is required.
  template <class Value = int>
  Value number(const char* field, Range range, std::optional<std::int64_t> fallback = {}) const {
    return static_cast<Value>(read_number(field, range, fallback));
  }
  template <class Value = int>
  std::optional<Value> optional_number(const char* field, Range range) const {
    return has(field) ? std::optional{number<Value>(field, range)} : std::nullopt;
  }
  /// For a repeated unsigned field.
  std::vector<std::int64_t> numbers(const char* field) const;
  /// The values that a field may have, each beside what it means here.
  template <class Value>
  using Meanings = std::initializer_list<std::pair<int, Value>>;

  template <class Value>
  Value choice(const char* field, Meanings<Value> meanings,
               std::optional<int> fallback = {}) const {
    std::vector<int> allowed;
    for (const auto& meaning : meanings) allowed.push_back(meaning.first);
    return meanings.begin()[read_choice(field, allowed, fallback)].second;
  }
  /// For a repeated field.
  template <class Value>
  std::vector<Value> choices(const char* field, Meanings<Value> meanings) const {
    std::vector<Value> values;
    for (const int value : read_enums(field)) {
      const auto* found = std::ranges::find(meanings, value, &std::pair<int, Value>::first);
      if (found != meanings.end()) values.push_back(found->second);
      if (found == meanings.end()) refuse_value(field, value);
    }
    return values;
  }
  /// 1 without the field, whatever is newest. Complains if it asks for more than `newest`.
  int version(const char* field, int newest) const;
  bool flag(const char* field) const;
  /// Text without control characters.
  std::string text(const char* field) const;
  std::vector<std::string> texts(const char* field) const;

  const Document& document() const { return *document_; }
  const google::protobuf::Message& message() const { return *message_; }
  /// Whether the file has the field, even if only with its default value.
  bool is_written(const char* field) const;
  int line(const char* field = nullptr) const;
  void complain(const char* field, const std::string& problem) const;

 private:
  const google::protobuf::FieldDescriptor* find(const char* field) const;
  std::int64_t raw_number(const char* field, std::optional<std::int64_t> fallback) const;
  std::int64_t read_number(const char* field, Range range,
                           std::optional<std::int64_t> fallback) const;
  int read_choice(const char* field, const std::vector<int>& allowed,
                  std::optional<int> fallback) const;
  std::vector<int> read_enums(const char* field) const;
  void refuse_value(const char* field, int value) const;
  Node nested(const google::protobuf::FieldDescriptor* field, int index) const;

  Document* document_;
  const google::protobuf::Message* message_;
  const google::protobuf::TextFormat::ParseInfoTree* lines_;
  int line_;
};

}  // namespace sfn::config
