%% @private What a role's process does about heavy mail. It looks every few milliseconds, at most.
%%
%% - The news that its session is over would wait behind the backlog, so it looks ahead for that.
%% - On the smallest heap a busy role collects garbage every few messages, which costs more than its
%%   steps do. A larger heap for every role would waste memory where sessions are many and slow.
%% - Each collection walks a mailbox that is kept on the heap, so a long one is moved off it.
%%   Keeping every mailbox there would slow each send.
-module(mixed_choice_load).

-export([new/0, is_due/1, stride/1, look/2, look_if_due/2, find_end/3]).
-export([can_go_on/1, has_mail/0, is_small/0]).

-export_type([load/0]).

-include("../session/mixed_choice_wire.hrl").

%% Microseconds between looks, and more for each message in the mailbox, which a look reads.
-define(INTERVAL, 5000).
-define(INTERVAL_PER_MESSAGE, 2).
%% Sooner, since a role is often at its busiest as it starts.
-define(FIRST_LOOK, 500).
%% A role is busy if it makes a move this often, in microseconds.
-define(BUSY, 50).
-define(STRIDE, 16).
%% Enough for a burst of a hundred small messages.
-define(WORDS, 6772).
-define(BACKLOG, 1000).

-type role() :: mixed_choice_role:role().
-type input() :: mixed_choice_role:input().
%% When to look next, and when the last look was, by os:perf_counter/0; the moves made by then; the
%% stride; and the owner's own values of the process flags that have been changed.
-type load() :: {
    Next :: integer(), Last :: integer(), Moves :: non_neg_integer(), stride(), [{atom(), term()}]
}.
-type stride() :: 1 | ?STRIDE.

-spec new() -> load().
new() ->
    Now = os:perf_counter(),
    {Now + ticks(?FIRST_LOOK), Now, 0, 1, []}.

-spec is_due(load()) -> boolean().
is_due({Next, _, _, _, _}) -> os:perf_counter() >= Next.

%% How many messages a role on loan may take before it next reads the clock, and how many any role
%% may send before it looks at its mailbox. Either costs a good part of a step.
-spec stride(load()) -> stride().
stride({_, _, _, Stride, _}) -> Stride.

-spec look_if_due(role(), load()) -> load().
look_if_due(Role, Load) ->
    case is_due(Load) of
        true -> look(Role, Load);
        false -> Load
    end.

-spec look(role(), load()) -> load().
look(Role, {_, Last, Before, _, Changed}) ->
    {Now, Moves} = {os:perf_counter(), mixed_choice_role:moves_made(Role)},
    {message_queue_len, Length} = process_info(self(), message_queue_len),
    IsBusy = Now - Last < ticks(?BUSY * (Moves - Before)),
    Flags =
        flag(min_heap_size, IsBusy andalso may_grow(Changed), ?WORDS, Changed) ++
            flag(message_queue_data, Length >= ?BACKLOG, off_heap, Changed),
    Stride = hd([?STRIDE || IsBusy] ++ [1]),
    {Now + ticks(?INTERVAL + ?INTERVAL_PER_MESSAGE * Length), Now, Moves, Stride, Flags}.

%% A larger heap could take the role over a limit that its owner has set.
-spec may_grow([{atom(), term()}]) -> boolean().
may_grow(Changed) ->
    [{max_heap_size, #{size := Limit}}, {min_heap_size, Words}] =
        process_info(self(), [max_heap_size, min_heap_size]),
    Limit =:= 0 andalso (Words < ?WORDS orelse lists:keymember(min_heap_size, 1, Changed)).

-spec flag(min_heap_size | message_queue_data, boolean(), term(), Changed) -> Changed when
    Changed :: [{atom(), term()}].
flag(Flag, Wanted, Value, Changed) ->
    case {Wanted, lists:keyfind(Flag, 1, Changed)} of
        {true, false} -> [{Flag, process_flag(Flag, Value)}];
        {true, Own} -> [Own];
        {false, false} -> [];
        {false, {_, Own}} -> _ = process_flag(Flag, Own), []
    end.

-spec ticks(Microseconds :: non_neg_integer()) -> integer().
ticks(Microseconds) -> erlang:convert_time_unit(Microseconds, microsecond, perf_counter).

%% Takes from the mailbox the first mail that ends the session, wherever it stands. A peer says how
%% it has ended before it exits, and its exit must not overtake those words.
-spec find_end(InHand :: input(), mixed_choice_wire:session(), role()) -> input() | none.
find_end(?NOTICE(_, {How, _}), _, _) when How =:= finished; How =:= abort ->
    none;
find_end(InHand, Session, Role) ->
    Vital = mixed_choice_role:vital(Role),
    receive
        ?NOTICE(Session, {abort, _}) = Abort ->
            Abort;
        ?DOWN(Session, Monitor, _) = Down when is_map_key(Monitor, Vital) ->
            Who = map_get(Monitor, Vital),
            receive
                %% Then its exit is no failure. This must still come after its messages.
                ?NOTICE(Session, {finished, Who}) = Finished ->
                    self() ! Finished,
                    find_end(InHand, Session, Role)
            after 0 -> Down
            end
    after 0 -> none
    end.

%% Whether it is cheap to hibernate, which copies all that the process holds.
-spec is_small() -> boolean().
is_small() -> process_info(self(), total_heap_size) < {total_heap_size, ?WORDS}.

%% Whether a busy role has no mail to let through. Under a test the scheduler decides that.
-spec can_go_on(role()) -> boolean().
can_go_on(Role) ->
    mixed_choice_peers:wire(mixed_choice_role:peers(Role)) =:= real andalso not has_mail().

-spec has_mail() -> boolean().
has_mail() -> process_info(self(), message_queue_len) =/= {message_queue_len, 0}.
