#pragma once

#include <array>
#include <cstdint>
#include <vector>

// Places in a plan's lists. Each has a type, so that a feed's cannot be used for a lane's.
namespace sfn::engine {

enum class FeedIndex : std::uint8_t { kFirst };
/// A *lane* is one output transport stream: the DVB-T multiplex, or a PLP.
enum class LaneIndex : std::uint8_t { kFirst };
enum class ServiceIndex : std::uint8_t { kFirst };
enum class SubstitutionIndex : std::uint8_t { kFirst };

inline constexpr std::size_t kMostFeeds = 4;
inline constexpr std::size_t kMostLanes = 8;
inline constexpr std::size_t kMostServices = 128;

/// Counting from 0, for lists that know no index type.
template <class Index>
constexpr std::size_t position(Index index) {
  return static_cast<std::size_t>(index);
}

/// The first `count` indices, for a range-based for.
template <class Index>
struct Indices {
  struct Iterator {
    std::size_t at;
    Index operator*() const { return static_cast<Index>(at); }
    void operator++() { ++at; }
    bool operator==(const Iterator&) const = default;
  };
  Iterator begin() const { return {0}; }
  Iterator end() const { return {count}; }

  std::size_t count;
};

/// A vector or an array that takes one type of index, and no other.
template <class Index, class List>
struct Indexed : List {
  using List::List;

  decltype(auto) operator[](Index index) { return List::operator[](position(index)); }
  decltype(auto) operator[](Index index) const { return List::operator[](position(index)); }
  decltype(auto) at(Index index) { return List::at(position(index)); }
  decltype(auto) at(Index index) const { return List::at(position(index)); }

  Indices<Index> indices() const { return {List::size()}; }
  Index index_of(typename List::const_iterator item) const {
    return static_cast<Index>(item - List::cbegin());
  }
};

template <class Item>
using PerFeed = Indexed<FeedIndex, std::vector<Item>>;
template <class Item>
using PerLane = Indexed<LaneIndex, std::vector<Item>>;
template <class Item>
using PerService = Indexed<ServiceIndex, std::vector<Item>>;
template <class Item>
using PerSubstitution = Indexed<SubstitutionIndex, std::vector<Item>>;

// The same with room for any plan, for what passes between threads.
template <class Item>
using FeedArray = Indexed<FeedIndex, std::array<Item, kMostFeeds>>;
template <class Item>
using LaneArray = Indexed<LaneIndex, std::array<Item, kMostLanes>>;
template <class Item>
using ServiceArray = Indexed<ServiceIndex, std::array<Item, kMostServices>>;

}  // namespace sfn::engine
