/* One pass over a text file, for what data.table::fread() would pass over in silence. */
#include "bridge/bridge.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>

/* Each is the number of a line, or 0 if there is none. */
typedef struct {
  Index nul, invalid;    /* the first with a NUL byte, and the first that is not UTF-8 */
  Index filled;          /* the last that is not blank */
  Index hash, tab;       /* the last with a "#", and with a tab */
  Index control;         /* the last with a control character, or a CR that no LF follows */
  Index line;            /* the one being read */
  int pending, low, top; /* UTF-8: how many bytes are to come, and the range of the next */
} Survey;

/* The well-formed sequences are those of table 3-7 of the Unicode Standard. */
static void follow_utf8(Survey *s, int byte) {
  const bool sound = s->pending ? byte >= s->low && byte <= s->top : byte >= 0xc2 && byte <= 0xf4;
  if (!sound && !s->invalid) s->invalid = s->line;
  s->pending = !sound ? 0 : s->pending ? s->pending - 1 : 1 + (byte >= 0xe0) + (byte >= 0xf0);
  s->low = byte == 0xe0 ? 0xa0 : byte == 0xf0 ? 0x90 : 0x80;
  s->top = byte == 0xed ? 0x9f : byte == 0xf4 ? 0x8f : 0xbf;
}

static void note_byte(Survey *s, int byte, int previous) {
  if (s->pending || byte >= 0x80) follow_utf8(s, byte);
  if (previous == '\r' && byte != '\n') s->control = s->line;
  if (byte == 0 && !s->nul) s->nul = s->line;
  if (byte == '#') s->hash = s->line;
  if (byte > ' ')
    s->filled = s->line;
  else if (byte == '\n')
    s->line++;
  else if (byte == '\t')
    s->tab = s->line;
  else if (byte != ' ' && byte != '\r')
    s->control = s->line;
}

static inline bool is_ordinary(int byte) { return byte > '#' && byte < 0x80; }

/* Whether eight bytes are all ordinary: subtracting '$' from any other sets its top bit. */
static inline bool all_ordinary(const unsigned char *bytes) {
  const uint64_t ones = UINT64_MAX / 255;
  uint64_t word;
  memcpy(&word, bytes, sizeof word);
  return (((word - ones * '$') | word) & ones * 0x80) == 0;
}

/* The survey of the file at `path`, or NULL if it cannot be read. */
SEXP dirmag_survey(SEXP path) {
  FILE *file = fopen(Rf_translateChar(STRING_ELT(path, 0)), "rb");
  if (!file) return R_NilValue;
  Survey s = {.line = 1};
  unsigned char buffer[1 << 15];
  int previous = '\n';
  for (size_t size = sizeof buffer; size == sizeof buffer;) {
    size = fread(buffer, 1, sizeof buffer, file);
    for (size_t k = 0; k < size; previous = buffer[k++]) {
      if (!is_ordinary(buffer[k]) || !is_ordinary(previous))
        note_byte(&s, buffer[k], previous);
      else
        while (k + 8 < size && all_ordinary(buffer + k + 1)) k += 8;
    }
  }
  note_byte(&s, '\n', previous);
  const bool failed = ferror(file) != 0;
  if (fclose(file) != 0 || failed) return R_NilValue;

  const char *const names[] = {"nul", "invalid", "filled", "hash", "tab", "control"};
  const Index lines[] = {s.nul, s.invalid, s.filled, s.hash, s.tab, s.control};
  SEXP result = PROTECT(list_new(6));
  for (int k = 0; k < 6; k++) list_put(result, names[k], Rf_ScalarReal((double)lines[k]));
  UNPROTECT(1);
  return result;
}
