#include "dsp/parallel.h"

#include <chrono>
#include <memory>
#include <system_error>

namespace codec {
namespace {

// Starting or waking a thread takes as long as a small stage does. So a helper stays awake from
// one stage to the next, and leaves when it has waited this long. None outlives a frame by more.
constexpr std::chrono::milliseconds kPatience{3};
constexpr int kMaxThreads = 64;

struct Crew {
  std::atomic<const std::function<void(bool)>*> work{nullptr};
  std::atomic<unsigned> stage{0};
  std::atomic<int> present{0}, busy{0};
};

void help(const std::shared_ptr<Crew>& crew, unsigned last_stage) {
  using Clock = std::chrono::steady_clock;
  for (auto idle_since = Clock::now(); Clock::now() - idle_since < kPatience;) {
    if (crew->stage == last_stage) {
      std::this_thread::yield();
      continue;
    }
    last_stage = crew->stage;
    ++crew->busy;
    if (const auto* work = crew->work.load()) (*work)(false);
    --crew->busy;
    idle_since = Clock::now();
  }
  --crew->present;
}

}  // namespace

void share(int threads, const std::function<void(bool)>& work) {
  if (threads <= 1) return work(true);
  thread_local const auto crew = std::make_shared<Crew>();
  crew->work = &work;
  const unsigned last_stage = crew->stage++;
  try {
    for (; crew->present < std::min(threads, kMaxThreads) - 1; ++crew->present)
      std::thread(help, crew, last_stage).detach();
  } catch (const std::system_error&) {  // No more threads to be had: those present do the work.
  }
  work(true);
  crew->work = nullptr;
  while (crew->busy) std::this_thread::yield();
}

}  // namespace codec
