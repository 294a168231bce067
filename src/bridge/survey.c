/* One pass over a text file, for what data.table::fread() would pass over in silence. */
#include "bridge/bridge.h"

#include <stdio.h>

/* For each of the 256 bytes, the last line that holds it, or 0; NULL if the file cannot be read.
 * A CR that no LF follows counts as the control character 1. The file is under 2 GB. */
SEXP dirmag_survey(SEXP path) {
  FILE *file = fopen(Rf_translateChar(STRING_ELT(path, 0)), "rb");
  if (!file) return R_NilValue;
  unsigned char buffer[1 << 15];
  int last[256] = {0}, line = 1, previous = 0;
  for (size_t size = sizeof buffer; size == sizeof buffer;) {
    size = fread(buffer, 1, sizeof buffer, file);
    for (size_t k = 0; k < size; previous = buffer[k++]) {
      if (previous == '\r' && buffer[k] != '\n') last[1] = line;
      last[buffer[k]] = line;
      line += buffer[k] == '\n';
    }
  }
  const bool failed = ferror(file) != 0;
  if (fclose(file) != 0 || failed) return R_NilValue;
  SEXP result = Rf_allocVector(INTSXP, 256);
  for (int k = 0; k < 256; k++) INTEGER(result)[k] = last[k];
  return result;
}
