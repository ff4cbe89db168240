#include "harness/verify/check/unlink_game.h"

static struct unlink_span *known(const struct unlink_game *game, struct sl_span_link *link,
                                 const char *call)
{
    uintptr_t offset = (uintptr_t)link - (uintptr_t)game->spans;
    if (offset >= game->span_count * sizeof *game->spans || offset % sizeof *game->spans != 0)
        game->fail("%s came up with something that is no span", call);
    return (struct unlink_span *)link;
}

static bool claim(struct unlink_span *span)
{
    return !sl_exchange(&span->is_held, true, relaxed);
}

static struct unlink_span *take(const struct unlink_game *game, struct sl_span_link *link,
                                const char *call)
{
    struct unlink_span *span = known(game, link, call);
    if (!claim(span))
        game->fail("span %td came out twice for one push, the second time by %s",
                   span - game->spans, call);
    if (span->written != sl_load(&span->pushes, relaxed))
        game->fail("%s missed what was written before the push", call);
    return span;
}

static void push(const struct unlink_game *game, struct unlink_player *player)
{
    struct unlink_span *span = player->held;
    player->held = NULL;
    span->written = sl_fetch_add(&span->pushes, 1, relaxed) + 1;
    sl_store(&span->is_held, false, relaxed);
    game->ops->push(game->central, &player->thread, 0, &span->link);
}

struct search {
    const struct unlink_game *game;
    struct unlink_span *claimed;
};

static enum sl_verdict judge(void *context, struct sl_span_link *link, uint32_t list)
{
    (void)list;
    struct search *search = context;
    struct unlink_span *span = known(search->game, link, "search");
    if (search->claimed)
        search->game->fail("search went on after the judge had taken a span");
    search->claimed = claim(span) ? span : NULL;
    return search->claimed ? SL_TAKE_SPAN : SL_PASS_SPAN;
}

static void search(const struct unlink_game *game, struct unlink_player *player)
{
    struct search search = {game, NULL};
    void *found = game->ops->search(game->central, &player->thread, judge, &search);
    if (found != search.claimed)
        game->fail("search did not return the span that the judge took");
    player->held = search.claimed;
}

static void relist(const struct unlink_game *game, struct unlink_player *player, bool by_moving)
{
    struct sl_span_link *link = &player->held->link;
    if (by_moving)
        game->ops->move(game->central, &player->thread, 0, link);
    else if (game->ops->remove(game->central, &player->thread, link))
        game->ops->push(game->central, &player->thread, 1, link);
    else
        game->fail("a span was lost: remove says that span %td is in no list",
                   player->held - game->spans);
    sl_store(&player->held->is_held, false, relaxed);
    player->held = NULL;
}

void unlink_game_deal(const struct unlink_game *game, struct unlink_player *player, uint32_t lists)
{
    for (uint32_t index = 0; index < game->span_count; index++)
        game->ops->push(game->central, &player->thread, index % lists, &game->spans[index].link);
}

void unlink_game_call(const struct unlink_game *game, struct unlink_player *player, char call,
                      uint32_t span)
{
    struct sl_span_link *link = &game->spans[span].link;
    if (player->held && call == 'u')
        push(game, player);
    else if (player->held && (call == 'v' || call == 'e'))
        relist(game, player, call == 'v');
    else if (player->held)
        return;
    else if (call == 'o' && (link = game->ops->pop(game->central, &player->thread, 0)))
        player->held = take(game, link, "pop");
    else if (call == 'r' && game->ops->remove(game->central, &player->thread, link))
        player->held = take(game, link, "remove");
    else if (call == 's')
        search(game, player);
    else if (call == 'c' && claim(&game->spans[span]))
        player->held = &game->spans[span];
}

void unlink_game_judge(const struct unlink_game *game, struct unlink_player *player)
{
    for (uint32_t list = 0; list < 2; list++) {
        for (struct sl_span_link *link = NULL;
             (link = game->ops->pop(game->central, &player->thread, list));)
            take(game, link, "the final pops");
    }
    for (uint32_t index = 0; index < game->span_count; index++) {
        if (claim(&game->spans[index]))
            game->fail("a span was lost: span %u is in no list", index);
    }
}
