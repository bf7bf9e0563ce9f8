#include "firmware/lineup/field.h"

#include <fmt/format.h>

namespace sfn::lineup {
namespace {

constexpr std::size_t kWidestLine = 140;

/// `index` is -1 unless the field is repeated.
Field read_scalar(const config::Node& node, const google::protobuf::FieldDescriptor& type,
                  int index) {
  const google::protobuf::Message& message = node.message();
  const int line = node.line(type.name().c_str());
  if (type.cpp_type() == google::protobuf::FieldDescriptor::CPPTYPE_STRING) {
    const auto& values = *message.GetReflection();
    return Field::text(type.name(),
                       index < 0 ? values.GetString(message, &type)
                                 : values.GetRepeatedString(message, &type, index),
                       line);
  }
  Field field{type.name(), line, Field::Kind::kWord};
  google::protobuf::TextFormat::PrintFieldValueToString(message, &type, index, &field.value);
  return field;
}

bool is_written_in_hex(const Field& field) {
  return field.name.ends_with("pid") || field.name == "from" || field.name == "to" ||
         field.name.ends_with("_stream_id") || field.name.ends_with("network_id") ||
         field.name.ends_with("_system_id") || field.name == "private_data_specifier";
}

std::string scalar_text(const Field& field) {
  if (field.kind == Field::Kind::kWord) {
    return is_written_in_hex(field)
               ? fmt::format("{}: {:#06x}", field.name, std::stoll(field.value))
               : fmt::format("{}: {}", field.name, field.value);
  }
  std::string quoted;
  for (const char letter : field.value) {
    if (letter == '"' || letter == '\\') quoted += '\\';
    const auto code = static_cast<unsigned char>(letter);
    quoted += code < ' ' ? fmt::format("\\{:03o}", code) : std::string{letter};
  }
  return fmt::format("{}: \"{}\"", field.name, quoted);
}

/// A list of services has a line for each, so that a difference between two plans is easy to read.
void write_lines(const Field& field, const std::string& indent, std::string& text) {
  const std::string line = indent + on_one_line(field);
  const bool has_list =
      field.has("other_stream") || (field.has("service") && field.name != "substitution");
  if (field.kind != Field::Kind::kBlock || (line.size() <= kWidestLine && !has_list)) {
    text += line + '\n';
    return;
  }
  text += indent + field.name + " {\n";
  for (const Field& inner : field.fields) write_lines(inner, indent + "  ", text);
  text += indent + "}\n";
}

void write_with_origins(const Field& field, std::string& text, std::vector<int>& origins) {
  origins.push_back(field.line);
  if (field.kind != Field::Kind::kBlock) {
    text += scalar_text(field) + '\n';
    return;
  }
  text += field.name + " {\n";
  for (const Field& inner : field.fields) write_with_origins(inner, text, origins);
  text += "}\n";
  origins.push_back(field.line);
}

}  // namespace

Field Field::of(const config::Node& node, std::string name) {
  Field field = block(std::move(name), node.line());
  const auto& type = *node.message().GetDescriptor();
  for (int place = 0; place < type.field_count(); ++place) {
    const auto& own = *type.field(place);
    const char* own_name = own.name().c_str();
    if (!node.is_written(own_name)) continue;
    if (!own.is_repeated()) {
      field.add(own.message_type() != nullptr ? of(node.child(own_name), own_name)
                                              : read_scalar(node, own, -1));
      continue;
    }
    const std::size_t first = field.fields.size();
    if (own.message_type() != nullptr) {
      for (const config::Node& child : node.children(own_name)) field.add(of(child, own_name));
    } else {
      const int count = node.message().GetReflection()->FieldSize(node.message(), &own);
      for (int index = 0; index < count; ++index) field.add(read_scalar(node, own, index));
    }
    for (Field& added : std::span{field.fields}.subspan(first)) added.repeated = true;
  }
  return field;
}

const Field* Field::find(std::string_view wanted) const {
  const auto found = std::ranges::find(fields, wanted, &Field::name);
  return found == fields.end() ? nullptr : &*found;
}

Field* Field::find(std::string_view wanted) {
  const auto found = std::ranges::find(fields, wanted, &Field::name);
  return found == fields.end() ? nullptr : &*found;
}

std::vector<Field> Field::all(std::string_view wanted) const {
  std::vector<Field> found;
  std::ranges::copy_if(fields, std::back_inserter(found),
                       [&](const Field& one) { return one.name == wanted; });
  return found;
}

const Field* Field::named(std::string_view wanted, const std::string& key) const {
  const auto found = std::ranges::find_if(
      fields, [&](const Field& one) { return one.name == wanted && one.value_of("name") == key; });
  return found == fields.end() ? nullptr : &*found;
}

std::string Field::value_of(std::string_view wanted) const {
  const Field* found = find(wanted);
  return found == nullptr ? "" : found->value;
}

std::optional<std::int64_t> Field::number_of(std::string_view wanted) const {
  const Field* found = find(wanted);
  return found == nullptr ? std::nullopt : std::optional<std::int64_t>{std::stoll(found->value)};
}

int Field::line_of(std::string_view wanted) const {
  const Field* found = find(wanted);
  return found == nullptr ? line : found->line;
}

void Field::set(Field field) {
  if (Field* present = find(field.name)) {
    *present = std::move(field);
  } else {
    add(std::move(field));
  }
}

void Field::remove(std::string_view unwanted) {
  std::erase_if(fields, [&](const Field& one) { return one.name == unwanted; });
}

void Field::copy(const Field& source, Names names) {
  for (const std::string_view wanted : names) {
    for (const Field& one : source.fields) {
      if (one.name == wanted) add(one);
    }
  }
}

void Field::overlay(const Field& changes, Names keyed) {
  const auto is_keyed = [&](const Field& one) { return std::ranges::count(keyed, one.name) > 0; };
  for (const Field& change : changes.fields) {
    if (change.repeated && !is_keyed(change)) remove(change.name);
  }
  for (const Field& change : changes.fields) {
    const auto own = std::ranges::find_if(fields, [&](const Field& one) {
      return one.name == change.name &&
             (is_keyed(change) ? one.value_of("name") == change.value_of("name")
                               : !change.repeated);
    });
    if (own == fields.end()) {
      add(change);
    } else if (change.kind == Kind::kBlock) {
      own->overlay(change, keyed);
    } else {
      *own = change;
    }
  }
}

std::string on_one_line(const Field& field) {
  if (field.kind != Field::Kind::kBlock) return scalar_text(field);
  if (field.fields.empty()) return field.name + " {}";
  std::string text = field.name + " {";
  for (const Field& inner : field.fields) text += ' ' + on_one_line(inner);
  return text + " }";
}

std::string to_text(const Field& root) {
  std::string text;
  for (const Field& field : root.fields) write_lines(field, "", text);
  return text;
}

std::pair<std::string, std::vector<int>> to_text_with_origins(const Field& root) {
  std::string text;
  std::vector<int> origins{root.line};
  for (const Field& field : root.fields) write_with_origins(field, text, origins);
  return {text, origins};
}

}  // namespace sfn::lineup
