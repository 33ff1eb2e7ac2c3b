// Sharing a stage among threads, with a result that does not depend on their number.
#pragma once

#include <algorithm>
#include <atomic>
#include <thread>
#include <vector>

namespace codec {

// Calls job(0) to job(count - 1). Jobs start in order, and must not throw.
template <class Job>
void parallel_for(int threads, int count, Job job) {
  std::atomic<int> next{0};
  const auto work = [&] {
    for (int index = next++; index < count; index = next++) job(index);
  };
  std::vector<std::thread> helpers;
  for (int i = 1; i < std::min(threads, count); ++i) helpers.emplace_back(work);
  work();
  for (auto& helper : helpers) helper.join();
}

// Calls job(column, row) over a grid, each after the jobs to its left and above it have finished.
template <class Job>
void wavefront(int threads, int columns, int rows, Job job) {
  struct alignas(64) Progress {
    std::atomic<int> done{0};
  };
  std::vector<Progress> progress(rows);
  parallel_for(threads, rows, [&](int row) {
    for (int column = 0; column < columns; ++column) {
      while (row > 0 && progress[row - 1].done.load(std::memory_order_acquire) <= column)
        std::this_thread::yield();
      job(column, row);
      progress[row].done.store(column + 1, std::memory_order_release);
    }
  });
}

}  // namespace codec
