/* The real spanSet, with two slots to a block, a spine of one, and indices that are about to wrap.
 */
#define SPANSET_OPS tiny_spanset
#define SPANSET_BLOCK_SLOTS 2U
#define SPANSET_FIRST_CAPACITY 1U
#define SPANSET_FIRST_INDEX 0xffffff00U
#include "variants/central/spanset.c" // NOLINT(bugprone-suspicious-include)
