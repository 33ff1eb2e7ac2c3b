// Sharing a stage among threads, with a result that does not depend on their number.
#pragma once

#include <atomic>
#include <functional>
#include <thread>
#include <vector>

#include "dsp/views.h"

namespace codec {

// Calls work(true) on this thread, and work(false) on up to `threads` - 1 others, if they come in
// time. Returns when all calls have. The work must not throw.
void share(int threads, const std::function<void(bool)>& work);

// Returns `progress`, once another thread has taken it past `count`.
int wait_past(const std::atomic<int>& progress, int count);

// Calls job(worker, 0) to job(worker, count - 1). Each thread has a worker of its own, which
// start() makes. The caller works from the front and the others from the back, so from one stage to
// the next a thread mostly meets the data that is in its own cache.
template <class Start, class Job>
void parallel_for(int threads, int count, Start start, Job job) {
  std::atomic<int> claimed{0}, back{count};
  const auto work = [&](bool is_caller) {
    auto worker = start();
    // One thread needs no atomic step, which costs as much as a small job.
    for (int front = 0; (threads > 1 ? claimed++ : front) < count; ++front)
      job(worker, is_caller ? front : --back);
  };
  share(threads, std::ref(work));
}

// The same, for job(index).
template <class Job>
void parallel_for(int threads, int count, Job job) {
  parallel_for(threads, count, [] { return 0; }, [&](int, int index) { job(index); });
}

// Calls visit(column, row, slot) for each live cell, in any order.
template <class Visit>
void parallel_cells(int threads, const Region& region, Visit visit) {
  parallel_for(threads, region.rows, [&](int row) { region.each_in_row(row, visit); });
}

// Calls job(worker, column, row) over a grid, each after the jobs to its left and above it have
// finished. One worker does all of a row.
template <class Start, class Job>
void wavefront(int threads, int columns, int rows, Start start, Job job) {
  struct alignas(64) Progress {
    std::atomic<int> done{0};
  };
  std::vector<Progress> progress(rows);
  std::atomic<int> next{0};
  const auto work = [&](bool) {
    auto worker = start();
    for (int row = next++; row < rows; row = next++)
      for (int column = 0, ready = row ? 0 : columns; column < columns; ++column) {
        if (ready <= column) ready = wait_past(progress[row - 1].done, column);
        job(worker, column, row);
        progress[row].done.store(column + 1, std::memory_order_release);
      }
  };
  share(threads, std::ref(work));
}

// The same, for job(column, row).
template <class Job>
void wavefront(int threads, int columns, int rows, Job job) {
  wavefront(
      threads, columns, rows, [] { return 0; },
      [&](int, int column, int row) { job(column, row); });
}

}  // namespace codec
