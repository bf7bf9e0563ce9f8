#include "drivers/biss/key_ring.h"

#include <fmt/core.h>

#include <sstream>

#include "platform/plain_text.h"
#include "platform/storage.h"

namespace sfn::biss {
namespace {

constexpr std::size_t kLargestKeyFile = 65'536;

}  // namespace

KeyRing::KeyRing(std::filesystem::path file) : file_(std::move(file)) {
  std::error_code unknown;
  if (!std::filesystem::exists(file_, unknown) && !unknown) return;
  std::istringstream lines;
  try {
    const std::string bytes = platform::read_file(file_, kLargestKeyFile);
    // Zeros in a stored file are damage, and must not make its sound lines pass for UTF-16.
    const bool damaged = bytes.find('\0') < 2;
    lines.str(damaged ? bytes : platform::plain_text(bytes).value_or(bytes));
  } catch (const std::exception& error) {
    problem_ = error.what();
    readable_ = false;
  }
  int number = 0;
  for (std::string line; std::getline(lines, line);) {
    ++number;
    try {
      const Key key{line};
      keys_.emplace(key.check(), key);
    } catch (const std::invalid_argument& error) {
      other_lines_ += line + '\n';
      if (line.find_first_not_of(" \r") != std::string::npos && !line.starts_with('#'))
        problem_ = fmt::format("{}:{}: {}", file_.string(), number, error.what());
    }
  }
}

std::vector<engine::KeyCheck> KeyRing::checks() const {
  std::vector<engine::KeyCheck> all;
  all.reserve(keys_.size());
  for (const auto& [check, key] : keys_) all.push_back(check);
  return all;
}

std::optional<engine::KeyCheck> KeyRing::lacking(const engine::Plan& plan) const {
  for (const auto& key : plan.keys) {
    if (!has(key.check)) return key.check;
  }
  return {};
}

void KeyRing::equip(engine::Plan& plan) const {
  for (auto& [check, cipher] : plan.keys)
    cipher = has(check) ? keys_.at(check).make_cipher() : nullptr;
}

void KeyRing::add(const Key& key) {
  auto keys = keys_;
  if (keys.emplace(key.check(), key).first->second.secret() != key.secret())
    throw std::invalid_argument{"another key has the same check value; remove that one first"};
  if (keys.size() > kMostKeys)
    throw std::invalid_argument{
        fmt::format("a box keeps at most {} keys; remove an old one", kMostKeys)};
  store(std::move(keys));
}

void KeyRing::remove(engine::KeyCheck check) {
  auto keys = keys_;
  if (keys.erase(check) == 0) throw std::invalid_argument{"there is no key " + to_string(check)};
  store(std::move(keys));
}

void KeyRing::store(std::map<engine::KeyCheck, Key> keys) {
  if (!readable_) throw std::runtime_error{"the stored keys would be lost: " + problem_};
  std::string text = other_lines_;
  for (const auto& [check, key] : keys) text += key.secret() + '\n';
  if (!file_.empty()) platform::write_private(file_, text);
  keys_ = std::move(keys);
}

}  // namespace sfn::biss
