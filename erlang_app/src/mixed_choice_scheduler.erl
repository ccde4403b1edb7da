%% @private Plays one session, a step at a time, in an order drawn from a seed.
-module(mixed_choice_scheduler).

-export([play/3]).

-export_type([cast/0, settings/0, run/0, fault/0]).

%% After this many steps with no message taken or purged, the roles may be going round in circles.
-define(SILENCE, 10000).
%% Time passes for a role that keeps itself busy, too: a timeout is due after this many such steps.
-define(WHILE, 1000).

-type role() :: mixed_choice:role().
-type world() :: mixed_choice_world:world().
-type step() :: mixed_choice_world:step().
%% Every role of the protocol, in its order.
-type cast() :: [{role(), mixed_choice_machine:machine(), Args :: term()}].
%% `patience' is the real time for which the outside world may hold up a timeout that is due next.
-type settings() :: #{
    steps := non_neg_integer(),
    timeout := timeout(),
    patience := non_neg_integer(),
    on_time := boolean(),
    clients := [[mixed_choice_world:request()]],
    kill := [role()],
    atom() => term()
}.
-type fault() ::
    {role_failed, role(), Reason :: term()}
    | {blocked, role(), erlang:stacktrace()}
    | {hung, #{role() => mixed_choice_machine:state()}}.
%% `cut' is the ending of a run that reached `steps'.
-type run() :: #{
    ending := finished | cut | aborted | fault(),
    data := #{role() => term()},
    log := [mixed_choice_world:entry()],
    replies := [{role(), Request :: term(), Reply :: term()}]
}.

-record(play, {
    settings :: settings(),
    dice :: mixed_choice_dice:dice(),
    kills :: [{Step :: non_neg_integer() | never, role()}],
    step = 0 :: non_neg_integer(),
    %% The steps since a message was last taken or purged, and the real time waited since then.
    silent = 0 :: non_neg_integer(),
    waited = 0 :: non_neg_integer()
}).

%% The session runs apart from the caller, and is swept away even if the caller is killed.
-spec play(cast(), integer(), settings()) -> run().
play(Cast, Seed, Settings) ->
    Caller = self(),
    {Pid, Monitor} = spawn_monitor(fun() ->
        _ = monitor(process, Caller, [{tag, abandon}]),
        Caller ! {self(), host(Cast, Seed, Settings)}
    end),
    receive
        {'DOWN', Monitor, process, _, Reason} ->
            receive
                {Pid, Run} -> Run
            after 0 -> exit(Reason)
            end
    end.

-spec host(cast(), integer(), settings()) -> run().
host(Cast, Seed, #{clients := Clients, timeout := Timeout, on_time := OnTime} = Settings) ->
    Pids = maps:from_list([{Role, mixed_choice_puppet:start()} || {Role, _, _} <- Cast]),
    try
        _ = [monitor(process, Pid) || Pid <- maps:values(Pids)],
        Init = fun({_, Machine, Args}, World) ->
            mixed_choice_world:init(Machine, Args, Seed, World)
        end,
        Started = lists:foldl(Init, mixed_choice_world:new(Pids, Clients, Timeout), Cast),
        {Kills, Dice} =
            lists:mapfoldl(
                fun doom/2, mixed_choice_dice:new(Seed, OnTime), map_get(kill, Settings)
            ),
        conclude(loop(Started, #play{settings = Settings, dice = Dice, kills = lists:sort(Kills)}))
    after
        mixed_choice_helpers:sweep(maps:values(Pids))
    end.

-spec doom(role(), Dice) -> {{non_neg_integer() | never, role()}, Dice} when
    Dice :: mixed_choice_dice:dice().
doom(Role, Dice0) ->
    {Step, Dice} = mixed_choice_dice:moment(Dice0),
    {{Step, Role}, Dice}.

-spec loop(world(), #play{}) -> {term(), world()}.
loop(World, #play{settings = #{steps := Steps}} = Play) ->
    case {mixed_choice_world:ending(World), mixed_choice_world:messages(World)} of
        {none, Messages} when Messages >= Steps -> {cut, World};
        {none, _} when Play#play.silent >= ?SILENCE ->
            stall(World, Play#play{silent = ?SILENCE - 1});
        {none, _} -> next(World, Play);
        {Ending, _} -> {Ending, World}
    end.

-spec next(world(), #play{}) -> {term(), world()}.
next(World, #play{kills = [{At, Role} | Kills], step = Step} = Play) when At =< Step ->
    take({kill, Role}, World, Play#play{kills = Kills});
next(World, #play{settings = #{patience := Patience} = Settings, waited = Waited} = Play) ->
    case {mixed_choice_world:ready(World), mixed_choice_world:timeouts(World)} of
        {[], []} ->
            stall(World, Play);
        {[], [{_, Time} | _]} when Waited < Patience, Waited < Time ->
            nap(World, Play);
        {[], [{Due, _} | Later]} ->
            %% Patience that was not rewarded is spent.
            Spent = Play#play{settings = Settings#{patience := max(0, Patience - Waited)}},
            choose([Due], Later, World, Spent);
        {_, [{Due, _} | _]} when Play#play.silent >= ?WHILE ->
            take(Due, World, Play);
        {Ready, Timeouts} ->
            choose(Ready, Timeouts, World, Play)
    end.

%% Any role may be slow, so any role's timeout may overtake the steps that are ready.
-spec choose([step(), ...], [{step(), non_neg_integer()}], world(), #play{}) -> {term(), world()}.
choose(Ready, Timeouts, World, Play) ->
    Early = [Timeout || {Timeout, _} <- Timeouts],
    Messages = mixed_choice_world:messages(World),
    {Step, Dice} = mixed_choice_dice:choose(Ready, Early, Messages, Play#play.dice),
    take(Step, World, Play#play{dice = Dice}).

-spec take(step(), world(), #play{}) -> {term(), world()}.
take(Step, Before, #play{step = Count, silent = Silent} = Play) ->
    World = mixed_choice_world:take(Step, Before),
    case mixed_choice_world:messages(World) > mixed_choice_world:messages(Before) of
        true -> loop(World, Play#play{step = Count + 1, silent = 0, waited = 0});
        false -> loop(World, Play#play{step = Count + 1, silent = Silent + 1})
    end.

%% Only something outside the scheduler could move the session on now, and that takes real time.
-spec stall(world(), #play{}) -> {term(), world()}.
stall(World, #play{settings = #{timeout := Timeout}, waited = Waited} = Play) ->
    States = mixed_choice_world:states(World),
    case mixed_choice_world:only_excused_play(World) of
        true when map_size(States) > 0 ->
            take({kill, lists:min(maps:keys(States))}, World, Play#play{silent = 0});
        _ when Waited >= Timeout ->
            {{hung, States}, World};
        _ ->
            nap(World, Play)
    end.

-spec nap(world(), #play{}) -> {term(), world()}.
nap(World, #play{waited = Waited} = Play) ->
    Start = erlang:monotonic_time(millisecond),
    receive
        {abandon, _, process, _, _} -> exit(shutdown)
    after 1 ->
        Slept = erlang:monotonic_time(millisecond) - Start,
        next(mixed_choice_world:collect(World), Play#play{waited = Waited + Slept})
    end.

-spec conclude({term(), world()}) -> run().
conclude({Ending, World}) ->
    Closed = lists:sort(maps:to_list(mixed_choice_world:close(Ending, World))),
    Faults = [Fault || {_, Fault} <- Closed, element(1, Fault) =/= closed],
    #{
        ending => hd([Ending || is_tuple(Ending)] ++ Faults ++ [Ending]),
        data => maps:from_list([{Role, Data} || {Role, {closed, Data}} <- Closed]),
        log => mixed_choice_world:log(World),
        replies => mixed_choice_world:replies(World)
    }.
