%% A role's heap follows its load, and goes back to what its owner chose.
-module(heap_SUITE).

-compile([export_all, nowarn_export_all]).

-include_lib("stdlib/include/assert.hrl").

-define(BACKLOG, 4000).

all() ->
    [
        busy_role_gets_a_larger_heap,
        backlog_that_is_taken_leaves_the_heap,
        backlog_that_is_purged_leaves_the_heap,
        the_owners_choice_stands
    ].

init_per_suite(Config) ->
    harness:load_text(
        "global protocol Flood(role P, role Q) {"
        "  mixed { item() from Q to P;"
        "          rec X { choice at Q { item() from Q to P; continue X; }"
        "                  or { last() from Q to P*; ok() from P to Q; } } }"
        "  or { halt() from P to Q; bye() from Q to P; } }",
        Config
    ),
    Config.

end_per_suite(_) ->
    ok.

busy_role_gets_a_larger_heap(_) ->
    Size = fun() -> element(2, process_info(self(), min_heap_size)) end,
    Usual = Size(),
    Now = erlang:monotonic_time(millisecond),
    mixed_choice_heap:tune(Now),
    ?assertEqual(Usual, Size()),
    mixed_choice_heap:tune(Now + 1),
    ?assert(Size() > Usual),
    mixed_choice_heap:tune(Now + 1000),
    ?assertEqual(Usual, Size()).

backlog_that_is_taken_leaves_the_heap(_) ->
    ?assertEqual([on_heap, off_heap, on_heap], places([], received)).

backlog_that_is_purged_leaves_the_heap(_) ->
    ?assertEqual([off_heap, on_heap], places([], purged)).

the_owners_choice_stands(_) ->
    ?assertEqual([off_heap], places([{message_queue_data, off_heap}], received)).

%% Where P keeps its mailbox, as it works through a backlog.
places(SpawnOptions, Fate) ->
    Roles = [{p, #{options => #{spawn_opt => SpawnOptions}}}, q],
    {Session, #{p := P, q := Q}} = puppet:session(flood, Roles),
    Test = self(),
    Look = fun(_) ->
        Test ! process_info(self(), message_queue_data),
        keep_state_and_data
    end,
    sys:suspend(P),
    [puppet:send(P, q, halt) || Fate =:= purged],
    Batches = lists:seq(1, ?BACKLOG div 100),
    [
        begin
            [puppet:send(Q, p, item) || _ <- lists:seq(1, 100)],
            puppet:settled(Q),
            puppet:act(P, Look)
        end
     || _ <- Batches
    ],
    sys:resume(P),
    Places = [receive {message_queue_data, Place} -> Place end || _ <- Batches],
    ?assertMatch(#{Fate := ?BACKLOG}, puppet:settled(P)),
    mixed_choice:stop(Session),
    changes(Places).

changes([Same, Same | Rest]) -> changes([Same | Rest]);
changes([First | Rest]) -> [First | changes(Rest)];
changes([]) -> [].
