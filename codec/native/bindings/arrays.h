// NumPy arrays as the kernels' views. Every shape is checked here, so kernels need not.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>

#include <chrono>
#include <memory>
#include <stdexcept>
#include <thread>

#include "dsp/frame_map.h"
#include "dsp/levels.h"
#include "dsp/picture.h"
#include "syntax/range_coder.h"

namespace codec {

namespace nb = nanobind;

constexpr int kMaxSide = 16384;

template <class T, int Dimensions>
using Array = nb::ndarray<T, nb::ndim<Dimensions>, nb::c_contig, nb::device::cpu>;
using PictureArray = Array<Sample, 2>;  // The luma rows, then half as many chroma rows.
using MaskArray = Array<const bool, 2>;

class WithoutGil {
 public:
  WithoutGil() = default;
  WithoutGil(const WithoutGil&) = delete;
  // Once Python is shutting down, it ends a thread that asks for the GIL by unwinding its stack,
  // which would abort the process here. So such a thread sleeps until the process is gone.
  ~WithoutGil() {
    try {
      PyEval_RestoreThread(state_);
    } catch (...) {
      for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
    }
  }

 private:
  PyThreadState* state_ = PyEval_SaveThread();
};

template <class Lambda, class Result, class... Parameters>
auto unlocked(Lambda lambda, Result (Lambda::*)(Parameters...) const) {
  return [lambda](const Parameters&... arguments) {
    const WithoutGil released;
    return lambda(arguments...);
  };
}

// The same function, run without the GIL. Its arrays outlive the call: under nanobind's own guard,
// each would take the GIL back to be freed.
template <class Lambda>
auto unlocked(Lambda lambda) {
  return unlocked(lambda, &Lambda::operator());
}

inline void require(bool condition, const char* complaint) {
  if (!condition) throw std::invalid_argument(complaint);
}

// NumPy can lay an array over any buffer, at any offset.
template <class AnyArray>
auto* data_of(const AnyArray& array) {
  require(reinterpret_cast<uintptr_t>(array.data()) % array.itemsize() == 0,
          "an array is not aligned to the size of its elements");
  return array.data();
}

template <class T>
Grid<T> grid_of(const Array<T, 2>& array) {
  require(array.size() > 0 && array.shape(0) <= 2 * kMaxSide && array.shape(1) <= kMaxSide,
          "an array is empty or too large");
  return {data_of(array), static_cast<int>(array.shape(1)), static_cast<int>(array.shape(0))};
}

template <class T>
Grid<T> grid_of(const Array<T, 2>& array, int width, int height) {
  const Grid<T> grid = grid_of(array);
  require(grid.width == width && grid.height == height, "arrays differ in size");
  return grid;
}

template <class Byte>
Planes<Byte> planes_of(const Array<Byte, 2>& y, const Array<Byte, 2>& u, const Array<Byte, 2>& v) {
  const Grid<Byte> luma = grid_of(y);
  const int width = (luma.width + 1) / 2, height = (luma.height + 1) / 2;
  return {luma, grid_of(u, width, height), grid_of(v, width, height)};
}

inline Picture picture_of(const PictureArray& array) {
  const Grid<Sample> all = grid_of(array);
  require(all.width % kCell == 0 && all.height % kCellRows == 0, "a picture must be whole cells");
  const int height = all.height / 3 * 2;
  return {{all.data, all.width, height}, {all.row(height), all.width, height / 2}};
}

inline Picture picture_of(const PictureArray& array, int columns, int rows) {
  grid_of(array, columns * kCell, rows * kCellRows);
  return picture_of(array);
}

inline Picture picture_of(const PictureArray& array, const Partition& partition) {
  return picture_of(array, partition.width / kCell, partition.height / kCell);
}

inline Picture picture_of(const PictureArray& array, const Region& region) {
  return picture_of(array, region.columns, region.rows);
}

template <class T>
Grid<T> per_cell(const Array<T, 2>& array, const Partition& partition) {
  return grid_of(array, partition.width / kCell, partition.height / kCell);
}

// An array with a row of kCellSamples for each live cell, as Cell, Levels or the like.
template <class Item, class T>
Span<Item> cells_of(const Array<T, 2>& array, int count) {
  static_assert(sizeof(Item) == kCellSamples * sizeof(T));
  require(array.shape(0) == static_cast<size_t>(count) && array.shape(1) == kCellSamples,
          "an array of cells must have a row for each live cell");
  return {reinterpret_cast<Item*>(data_of(array)), count};
}

using CellArray = Array<int16_t, 2>;
using VectorArray = Array<int16_t, 3>;
using StepPair = std::pair<int, int>;

inline Steps steps_of(StepPair pair) { return {pair.first, pair.second}; }

inline void require_match(const Partition& blocks, const Region& region) {
  require(blocks.width == region.columns * kCell && blocks.height == region.rows * kCell,
          "the partition and the region differ in size");
}

inline Grid<Vector> vectors_of(const VectorArray& array, int columns, int rows) {
  require(
      array.shape(0) == size_t(rows) && array.shape(1) == size_t(columns) && array.shape(2) == 2,
      "there must be one vector for each cell");
  return {reinterpret_cast<Vector*>(data_of(array)), columns, rows};
}

inline Grid<Vector> vectors_of(const VectorArray& array, const Partition& blocks) {
  return vectors_of(array, blocks.width / kCell, blocks.height / kCell);
}

inline Warp warp_of(const std::array<int, 6>& terms, int spans = 1) {
  for (int term : terms)
    require(term >= -spans * kMaxWarp && term <= spans * kMaxWarp, "a warp is out of range");
  return {terms};
}

inline Light light_of(const std::array<int, 6>& terms) {
  for (int term : terms)
    require(term >= -kMaxLight && term <= kMaxLight, "a light is out of range");
  return {terms[0], terms[1], terms[2], terms[3], {terms[4], terms[5]}};
}

using FlagArray = Array<uint8_t, 1>;

inline Span<uint8_t> flags_of(const FlagArray& array, const Region& region) {
  require(array.size() == static_cast<size_t>(region.count), "each live cell must have a flag");
  return {array.data(), region.count};
}

inline nb::bytes to_bytes(const std::vector<uint8_t>& data) {
  return nb::bytes(data.data(), data.size());
}

inline Reader reader_of(const nb::bytes& data) {
  return Reader({data.c_str(), data.c_str() + data.size()});
}

template <class T>
using Owned = nb::ndarray<nb::numpy, T>;

template <class T>
Owned<T> to_numpy(std::vector<T> values, std::initializer_list<size_t> shape) {
  auto held = std::make_unique<std::vector<T>>(std::move(values));
  T* data = held->data();
  nb::capsule owner(held.release(),
                    [](void* p) noexcept { delete static_cast<std::vector<T>*>(p); });
  return {data, shape, owner};
}

}  // namespace codec
