%% Gives seeded sequences of events to RabbitMQ's consumer and to ours, and compares every reply,
%% every subscriber's mailbox and the exit reason.
%%
%% Where the stock consumer is wrong, the sequence has a `mend' step: calls that only the stock one
%% gets, and that lead it to what ours should do unaided. So the comparison goes on past each fix.
-module(amqp_differential_SUITE).

-export([suite/0, all/0, only_the_fixes_differ/1]).

-include_lib("stdlib/include/assert.hrl").

-define(SEEDS, 2000).
-define(TAGS, [<<"a">>, <<"b">>, <<"c">>]).

%% What the generator remembers. Processes are numbers.
-record(world, {
    has_credit = amqp_harness:has_credit(),
    alive = [1, 2, 3],
    default = none,
    %% The channel's one outstanding request.
    request = none,
    %% The tags that the server may yet cancel, with their subscribers.
    open = #{},
    %% Who heard the server cancel a tag.
    heard = #{}
}).

suite() -> [{timetrap, {minutes, 5}}].

all() -> [only_the_fixes_differ].

only_the_fixes_differ(_) ->
    process_flag(trap_exit, true),
    Sequences = [sequence(Seed) || Seed <- lists:seq(1, ?SEEDS)],
    Unmended = [[Event || Event <- Events, element(1, Event) =/= mend] || Events <- Sequences],
    #{level := Level} = logger:get_primary_config(),
    logger:set_primary_config(level, none),
    {Stock, Mended, Ours} = {run(stock, Unmended), run(stock, Sequences), run(ours, Unmended)},
    logger:set_primary_config(level, Level),
    [
        ?assertEqual(Expected, Got, Events)
     || {Events, Expected, Got} <- lists:zip3(Sequences, Mended, Ours)
    ],

    %% The sequences reach both fixes, and every way for a consumer to die.
    Fixes = [
        Fix
     || {Events, Before, After} <- lists:zip3(Sequences, Stock, Ours),
        Before =/= After,
        [Fix] <- [lists:usort([Kind || {mend, Kind, _} <- Events])]
    ],
    Played = lists:sum([length(Replies) || #{replies := Replies} <- Ours]),
    Ends = tally([End || #{ends := End} <- Ours]),
    ct:log("~b events; fixes: ~p; ends: ~p", [Played, tally(Fixes), Ends]),
    ?assertMatch(#{crossing := A, dead_default := B} when A > 50 andalso B > 50, tally(Fixes)),
    ?assertEqual(
        [
            alive,
            cancel_nowait_requires_default_consumer,
            unexpected_delivery_and_no_default_consumer,
            {error, consumer_tag_in_use},
            {error, no_consumer_tag_specified}
        ],
        lists:sort(maps:keys(Ends))
    ),
    ?assert(Played > 20 * ?SEEDS).

tally(Items) ->
    maps:map(fun(_, Same) -> length(Same) end, maps:groups_from_list(fun(Item) -> Item end, Items)).

%%% Playing a sequence

run(Which, Sequences) ->
    amqp_harness:use(Which),
    [run(Events) || Events <- Sequences].

run(Events) ->
    Consumer = amqp_harness:start(),
    {Replies, Processes} = steps(Events, Consumer, [], #{}),
    Mailboxes = maps:map(fun(_, Process) -> mailbox(Process) end, Processes),
    lists:all(fun(Reply) -> Reply =:= ok end, Replies) andalso exit(Consumer, alive),
    [exit(Pid, kill) || Pid <- maps:values(Processes), is_pid(Pid)],
    receive
        {'EXIT', Consumer, Reason} ->
            Seen = maps:filter(fun(_, Mail) -> Mail =/= [] end, maps:remove(gone, Mailboxes)),
            #{replies => Replies, ends => Reason, seen => Seen}
    end.

mailbox(Pid) when is_pid(Pid) -> amqp_harness:mailbox(Pid);
mailbox(AtDeath) -> AtDeath.

steps([], _, Replies, Processes) ->
    {lists:reverse(Replies), Processes};
steps([{mend, _, Event} | Events], Consumer, Replies, Processes0) ->
    {ok, Processes} = step(Event, Consumer, Processes0),
    steps(Events, Consumer, Replies, Processes);
steps([Event | Events], Consumer, Replies, Processes0) ->
    case step(Event, Consumer, Processes0) of
        {ok, Processes} -> steps(Events, Consumer, [ok | Replies], Processes);
        {Fatal, Processes} -> steps([], Consumer, [Fatal | Replies], Processes)
    end.

step({kill, Name}, Consumer, Processes) ->
    {Pid, _} = process(Name, Processes),
    Mailbox = amqp_harness:mailbox(Pid),
    {amqp_harness:kill(Pid, Consumer), Processes#{Name => Mailbox}};
step(Event, Consumer, Processes0) ->
    case element(tuple_size(Event), Event) of
        {process, Name} ->
            {Pid, Processes} = process(Name, Processes0),
            {amqp_harness:play(Consumer, setelement(tuple_size(Event), Event, Pid)), Processes};
        _ ->
            Reply = amqp_harness:play(Consumer, Event),
            %% A consume_ok may be for a subscriber that has died.
            Reply =:= ok andalso amqp_harness:settle(Consumer),
            {Reply, Processes0}
    end.

process(Name, Processes) when is_map_key(Name, Processes) ->
    {map_get(Name, Processes), Processes};
process(Name, Processes) ->
    process(Name, Processes#{Name => amqp_harness:idle()}).

%%% Making a sequence. The client keeps the channel's rules; the server sends nearly anything.

sequence(Seed) ->
    rand:seed(exsss, Seed),
    {Events, _} = lists:mapfoldl(fun next/2, #world{}, lists:seq(4, 63)),
    lists:append(Events).

next(N, #world{request = Request, open = Open, default = Default, alive = Alive} = World) ->
    {Tag, Who} = {pick(?TAGS), pick(Alive)},
    Subscribed = maps:get(Tag, Open, none) =/= none,
    %% What would end the consumer is rare, so that most sequences are long.
    Routed = rare_unless(Subscribed orelse Default =/= none),
    Server = [
        {60 * Routed, {deliver, Tag, N}},
        {10 * Routed, {deliver_with_flow, Tag, N}},
        {30 * Routed, {server_cancel, Tag}},
        {8, {kill, Who}},
        {6, {default, {process, Who}}}
        | [{10 * Routed, {credit_drained, Tag, N}} || World#world.has_credit]
    ],
    Client = [
        %% The server would close the connection on a tag in use.
        {40, {consume, pick([<<>> | [Tag || not Subscribed]]), {process, Who}}},
        {30 * rare_unless(not Subscribed), {consume_nowait, Tag, {process, Who}}},
        {0.2, {consume_nowait, <<>>, {process, Who}}},
        {40 * max(Routed, rare_unless(is_map_key(Tag, World#world.heard))), {cancel, Tag}},
        {30 * rare_unless(Default =/= none), {cancel_nowait, Tag}}
    ],
    Events =
        case Request of
            none -> Client;
            {consume, <<>>, _} -> [{60, {consume_ok, Tag}}];
            {consume, Asked, _} -> [{60, {consume_ok, Asked}}];
            {cancel, Asked} -> [{40, {cancel_ok, Asked}}]
        end,
    happen(weighted(Server ++ Events), N, World).

rare_unless(true) -> 1;
rare_unless(false) -> 0.01.

pick(Items) ->
    lists:nth(rand:uniform(length(Items)), Items).

weighted(Choices) ->
    Draws = [{-math:log(rand:uniform_real()) / Weight, Item} || {Weight, Item} <- Choices],
    element(2, lists:min(Draws)).

happen({consume, _, _} = Event, _, World) ->
    {[Event], World#world{request = Event}};
happen({cancel, _} = Event, _, World) ->
    {[Event], World#world{request = Event}};
happen({consume_ok, Tag} = Event, _, #world{request = {consume, _, {process, Who}}} = World) ->
    Subscriber = hd([Who || lists:member(Who, World#world.alive)] ++ [none]),
    {[Event], opened(Tag, Subscriber, World#world{request = none})};
happen({consume_nowait, Tag, {process, Who}} = Event, _, World) ->
    {[Event], opened(Tag, Who, World)};
happen({cancel_nowait, Tag} = Event, _, #world{open = Open} = World) when is_map_key(Tag, Open) ->
    {[Event], World#world{open = Open#{Tag := none}}};
happen({server_cancel, Tag} = Event, _, #world{open = Open} = World) when is_map_key(Tag, Open) ->
    [Who | _] = [Who || Who <- [map_get(Tag, Open), World#world.default], Who =/= none] ++ [none],
    {[Event], World#world{open = maps:remove(Tag, Open), heard = (World#world.heard)#{Tag => Who}}};
happen({cancel_ok, Tag} = Event, _, #world{open = Open, heard = Heard} = World) ->
    Ended = World#world{
        request = none, open = maps:remove(Tag, Open), heard = maps:remove(Tag, Heard)
    },
    case {Heard, World#world.default} of
        {#{Tag := Who}, none} ->
            Heir = hd([Who || lists:member(Who, World#world.alive)] ++ [gone]),
            Default = fun(To) -> {mend, crossing, {default, To}} end,
            {[Default({process, Heir}), Event, Default(none)], Ended};
        _ ->
            {[Event], Ended}
    end;
happen({default, {process, Who}} = Event, _, World) ->
    {[Event], World#world{default = Who}};
happen({kill, Who} = Event, N, #world{alive = Alive, open = Open} = World) ->
    Orphans = maps:from_keys([Tag || {Tag, Owner} <- maps:to_list(Open), Owner =:= Who], none),
    After = World#world{alive = [N | Alive -- [Who]], open = maps:merge(Open, Orphans)},
    case World#world.default of
        Who -> {[{mend, dead_default, {default, none}}, Event], After#world{default = none}};
        _ -> {[Event], After}
    end;
happen(Event, _, World) ->
    {[Event], World}.

opened(Tag, Who, #world{open = Open, heard = Heard} = World) ->
    World#world{open = Open#{Tag => Who}, heard = maps:remove(Tag, Heard)}.
