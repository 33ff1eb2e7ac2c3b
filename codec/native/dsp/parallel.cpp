#include "dsp/parallel.h"

#include <unistd.h>

#include <chrono>
#include <condition_variable>
#include <memory>
#include <mutex>
#include <system_error>
#include <utility>

namespace codec {
namespace {

using Clock = std::chrono::steady_clock;

// Waking a thread takes as long as a small stage does, so one that waits first looks out for this
// long. Then it sleeps.
constexpr std::chrono::microseconds kWatch{40};
// A helper with no work for this long ends, so none outlives its stream by more.
constexpr std::chrono::milliseconds kPatience{100};
constexpr int kMaxThreads = 64;

template <class Condition>
bool watch_for(Condition holds) {
  for (const auto end = Clock::now() + kWatch; !holds(); std::this_thread::yield())
    if (Clock::now() > end) return false;
  return true;
}

struct Crew {
  std::atomic<const std::function<void(bool)>*> work{nullptr};
  std::atomic<unsigned> stage{0};
  std::atomic<int> present{0}, busy{0}, asleep{0};
  std::mutex lock;
  std::condition_variable changed;

  // Returns false if it has not held in time.
  template <class Condition>
  bool wait(Condition holds) {
    if (watch_for(holds)) return true;
    std::unique_lock guard(lock);
    ++asleep;
    const bool has_held = changed.wait_for(guard, kPatience, holds);
    --asleep;
    return has_held;
  }

  void wake() {
    if (!asleep) return;
    {
      const std::lock_guard guard(lock);
    }
    changed.notify_all();
  }
};

void help(const std::shared_ptr<Crew>& crew, unsigned last_stage) {
  while (crew->wait([&] { return crew->stage != last_stage; })) {
    last_stage = crew->stage;
    ++crew->busy;
    if (const auto* work = crew->work.load()) (*work)(false);
    if (--crew->busy == 0 && !crew->work) crew->wake();
  }
  --crew->present;
}

// A forked process has none of its parent's helpers, and one of them may have held the lock.
const std::shared_ptr<Crew>& own_crew() {
  thread_local std::shared_ptr<Crew> crew;
  thread_local pid_t owner = 0;
  if (const pid_t process = getpid(); std::exchange(owner, process) != process)
    crew = std::make_shared<Crew>();
  return crew;
}

}  // namespace

void share(int threads, const std::function<void(bool)>& work) {
  if (threads <= 1) return work(true);
  const auto& crew = own_crew();
  crew->work = &work;
  const unsigned last_stage = crew->stage++;
  crew->wake();
  try {
    for (; crew->present < std::min(threads, kMaxThreads) - 1; ++crew->present)
      std::thread(help, crew, last_stage).detach();
  } catch (const std::system_error&) {  // No more threads to be had: those present do the work.
  }
  work(true);
  crew->work = nullptr;
  while (!crew->wait([&] { return crew->busy == 0; })) continue;
}

int wait_past(const std::atomic<int>& progress, int count) {
  int seen = progress.load(std::memory_order_acquire);
  if (seen > count) return seen;
  while (!watch_for([&] { return (seen = progress.load(std::memory_order_acquire)) > count; }))
    std::this_thread::sleep_for(kWatch);
  return seen;
}

}  // namespace codec
