// Sharing a stage among threads, with a result that does not depend on their number.
#pragma once

#include <algorithm>
#include <atomic>
#include <thread>
#include <vector>

namespace codec {

// Calls job(worker, 0) to job(worker, count - 1). Each thread has a worker of its own, which
// start() makes. Jobs start in order, and must not throw.
template <class Start, class Job>
void parallel_for(int threads, int count, Start start, Job job) {
  std::atomic<int> next{0};
  const auto work = [&] {
    auto worker = start();
    // One thread needs no atomic step, which costs as much as a small job.
    for (int index = -1; (index = threads > 1 ? next++ : index + 1) < count;) job(worker, index);
  };
  std::vector<std::thread> helpers;
  for (int i = 1; i < std::min(threads, count); ++i) helpers.emplace_back(work);
  work();
  for (auto& helper : helpers) helper.join();
}

// The same, for job(index).
template <class Job>
void parallel_for(int threads, int count, Job job) {
  parallel_for(threads, count, [] { return 0; }, [&](int, int index) { job(index); });
}

// Calls job(worker, column, row) over a grid, each after the jobs to its left and above it have
// finished.
template <class Start, class Job>
void wavefront(int threads, int columns, int rows, Start start, Job job) {
  struct alignas(64) Progress {
    std::atomic<int> done{0};
  };
  std::vector<Progress> progress(rows);
  parallel_for(threads, rows, start, [&](auto& worker, int row) {
    for (int column = 0, ready = row ? 0 : columns; column < columns; ++column) {
      while (ready <= column &&
             (ready = progress[row - 1].done.load(std::memory_order_acquire)) <= column)
        std::this_thread::yield();
      job(worker, column, row);
      progress[row].done.store(column + 1, std::memory_order_release);
    }
  });
}

// The same, for job(column, row).
template <class Job>
void wavefront(int threads, int columns, int rows, Job job) {
  wavefront(
      threads, columns, rows, [] { return 0; },
      [&](int, int column, int row) { job(column, row); });
}

}  // namespace codec
