#include "syntax/block_syntax.h"

namespace codec {
namespace {

template <int Size, class Coder>
void code_square(Coder& coder, const BlockFrame& frame, Partition& blocks, int x, int y) {
  const BlockSyntax syntax(frame, blocks, x, y, Size);
  Block block = Coder::kReads ? Block{} : blocks.at(x, y);
  const Square whole = block.mode == Mode::kZero ? Square::kZero : Square::kLive;
  const Square shape = syntax.shape(coder, block.size < Size ? Square::kSplit : whole);
  if constexpr (Size > kUnit) {
    if (shape != Square::kZero) coder.charge(Account::kPartition);
    if (shape == Square::kSplit)
      return blocks.each_quarter(x, y, Size, [&](int left, int top) {
        code_square<Size / 2>(coder, frame, blocks, left, top);
      });
  }
  block.size = Size;
  if (shape == Square::kLive) syntax.live_block(coder, block);
  coder.charge(static_cast<Account>(block.mode));
  // A partition starts out as zero roots.
  if (Coder::kReads && (Size < kRoot || shape == Square::kLive)) blocks.place(x, y, block);
}

}  // namespace

template <class Coder>
void code_blocks(Coder& coder, const BlockFrame& frame, Partition& blocks) {
  blocks.each_root([&](int x, int y) { code_square<kRoot>(coder, frame, blocks, x, y); });
  frame.contexts.last_step = frame.step;
  for (int row = 0; row < frame.recall.height; ++row)
    for (int column = 0; column < frame.recall.width; ++column) {
      const Block& block = blocks.at(column * kCell + kUnit, row * kCell + kUnit);
      if (block.mode == Mode::kZero) continue;
      Recall& recall = frame.recall.at(column, row);
      recall.vector = vector_of(block);
      recall.note_block(kind_of(block), depth_of(block.size));
    }
}

template void code_blocks(Writer&, const BlockFrame&, Partition&);
template void code_blocks(Reader&, const BlockFrame&, Partition&);

}  // namespace codec
