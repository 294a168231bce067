/* On Windows, gcc does not align the stack beyond 16 bytes, yet it spills AVX registers there with
 * moves that fault unless it is aligned (gcc bug 54412). These macros make the assembler write the
 * unaligned moves, which are as fast, throughout the including file. Unlike the assembler's own
 * -muse-unaligned-vector-move, they need no flag and no recent version. `make windows` checks that
 * no aligned move is left. */
#ifndef DIRMAG_KERNELS_UNALIGNED_H
#define DIRMAG_KERNELS_UNALIGNED_H

#if defined(_WIN32) && !defined(__clang__)
#define ASSEMBLE_AS(aligned, unaligned)                                                            \
  __asm__(".macro " #aligned " operands:vararg\n " #unaligned " \\operands\n.endm")

ASSEMBLE_AS(vmovapd, vmovupd);
ASSEMBLE_AS(vmovaps, vmovups);
ASSEMBLE_AS(vmovdqa, vmovdqu);
ASSEMBLE_AS(vmovdqa32, vmovdqu32);
ASSEMBLE_AS(vmovdqa64, vmovdqu64);
#endif

#endif
