#pragma once

#include <initializer_list>

#include "firmware/config/document.h"

namespace sfn::lineup {

/// A field of a text-format file, with the fields inside it. A plan is put together from the
/// lineup's own fields, and each keeps its line. So an error in a plan names the lineup's line.
struct Field {
  enum class Kind : std::uint8_t { kBlock, kText, kWord };  ///< A word is a number or an enum.
  using Names = std::initializer_list<std::string_view>;

  static Field of(const config::Node& node, std::string name = "");
  static Field block(std::string name, int line) { return {std::move(name), line}; }
  static Field text(std::string name, std::string value, int line) {
    return {std::move(name), line, Kind::kText, std::move(value)};
  }
  static Field number(std::string name, std::int64_t value, int line) {
    return {std::move(name), line, Kind::kWord, std::to_string(value)};
  }

  /// The first field of that name in it, or null.
  const Field* find(std::string_view wanted) const;
  Field* find(std::string_view wanted);
  bool has(std::string_view wanted) const { return find(wanted) != nullptr; }
  std::vector<Field> all(std::string_view wanted) const;
  /// The field of that name whose own `name` is `key`, or null.
  const Field* named(std::string_view wanted, const std::string& key) const;
  /// "" if there is no such field.
  std::string value_of(std::string_view wanted) const;
  std::optional<std::int64_t> number_of(std::string_view wanted) const;
  bool flag(std::string_view wanted) const { return value_of(wanted) == "true"; }
  /// Its own line if there is no such field.
  int line_of(std::string_view wanted) const;

  void add(Field field) { fields.push_back(std::move(field)); }
  /// In place of any of its name.
  void set(Field field);
  void remove(std::string_view unwanted);
  /// Adds all the fields of `source` that have one of these names, in the order of the names.
  void copy(const Field& source, Names names);
  /// Takes each field of `changes` in place of its own. A block is changed field by field. Blocks
  /// with one of the names in `keyed` are matched by their `name`, and are added if there is no
  /// match. Any other field that can be repeated is replaced as a whole.
  void overlay(const Field& changes, Names keyed = {});

  /// Lines do not count.
  bool operator==(const Field& other) const {
    return name == other.name && value == other.value && fields == other.fields;
  }

  std::string name;
  int line = 0;
  Kind kind = Kind::kBlock;
  std::string value{};
  std::vector<Field> fields{};
  bool repeated = false;
};

/// One field in text format.
std::string on_one_line(const Field& field);

/// The fields of a block in text format, for people to read.
std::string to_text(const Field& root);

/// The same with one field on each line, and the origin of each line; see config::Document.
std::pair<std::string, std::vector<int>> to_text_with_origins(const Field& root);

}  // namespace sfn::lineup
