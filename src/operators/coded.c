#include "operators/coded.h"

#include <string.h>

/* With more values than this, looking them up costs more than reading them. */
enum { MOST_VALUES = 4096, SLOTS = 4 * MOST_VALUES, MOST_PARTS = 8 };

/* Each part numbers the values that it meets, within its own section of the table. */
typedef struct {
  Compressed plain;
  Index count, section;
  int row_bits;
  unsigned *words; /* NULL only counts the values */
  double *table;
  int *slots;  /* a hash table for each part: a value's place in `table`, or -1 */
  Index *used; /* of each section; more than its length if it has overflowed */
} Coding;

static uint64_t bits_of(double value) {
  uint64_t bits;
  memcpy(&bits, &value, sizeof bits);
  return bits;
}

static void code_share(const void *job, int part, int parts) {
  const Coding c = *(const Coding *)job;
  const Range share = share_of(c.count, part, parts);
  int *slots = c.slots + (Index)part * SLOTS;
  memset(slots, -1, SLOTS * sizeof(int));
  Index used = 0;
  for (Index p = share.first; p < share.first + share.count; p++) {
    const uint64_t bits = bits_of(c.plain.value[p]);
    uint64_t slot = (bits * 0x9E3779B97F4A7C15U >> 50) % SLOTS;
    while (slots[slot] >= 0 && bits_of(c.table[slots[slot]]) != bits) slot = (slot + 1) % SLOTS;
    if (slots[slot] < 0) {
      if (used++ == c.section) break;
      slots[slot] = (int)(part * c.section + used - 1);
      c.table[slots[slot]] = c.plain.value[p];
    }
    if (c.words) c.words[p] = (unsigned)slots[slot] << c.row_bits | (unsigned)c.plain.row[p];
  }
  c.used[part] = used;
}

static bool codes_fit(const Context *ctx, const Coding *c, int parts) {
  threads_run(ctx, parts, code_share, c);
  for (int part = 0; part < parts; part++)
    if (c->used[part] > c->section) return false;
  return true;
}

static bool all_equal(const double *values, Index count) {
  return memcmp(values, values + 1, (size_t)(count - 1) * sizeof(double)) == 0;
}

Compressed coded_entries(Context *ctx, const Sparse *a) {
  Compressed coded = a->entries;
  const Index count = coded.start[a->cols];
  if (count == 0) return coded;

  /* With one value, the rows are their own codes. */
  coded.row_bits = 31;
  if (all_equal(coded.value, count)) return coded;

  while (coded.row_bits > 1 && (a->rows - 1) >> (coded.row_bits - 1) == 0) coded.row_bits--;
  const Index codes = (Index)1 << (32 - coded.row_bits);
  const int parts = (int)min_index(threads_for(ctx, 16 * (double)count),
                                   min_index(MOST_PARTS, max_index(1, codes / 256)));
  const Allocation *mark = ctx_mark(ctx);
  Index used[MOST_PARTS];
  Coding c = {.plain = a->entries,
              .count = min_index(count, 4 * (Index)SLOTS),
              .section = min_index(MOST_VALUES, codes / parts),
              .row_bits = coded.row_bits,
              .slots = ctx_alloc(ctx, (Index)parts * SLOTS, sizeof(int)),
              .used = used};
  c.table = ctx_alloc_copy(ctx, parts * c.section, sizeof(double));

  /* The first entries show whether the copy is worth its room. */
  if (c.table && codes_fit(ctx, &c, 1)) c.words = ctx_alloc_copy(ctx, count, sizeof(unsigned));
  c.count = count;
  const bool made = c.words && codes_fit(ctx, &c, parts);
  ctx_release(ctx, mark);
  coded.row = (const int *)c.words;
  coded.value = c.table;
  return made ? coded : a->entries;
}
