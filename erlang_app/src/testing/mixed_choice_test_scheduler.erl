%% @private Plays one run, a step at a time, in an order that is drawn from a seed or else is given.
%% What it drives is a module of this behaviour.
-module(mixed_choice_test_scheduler).

-export([play/3, replay/4]).

-export_type([step/0, kill/0, ending/0, outcome/0, run/0]).

%% After this many steps with no message taken or purged, the roles may be going round in circles.
-define(SILENCE, 10000).
%% Time passes for a role that keeps itself busy, too: a timeout is due after this many such steps.
-define(WHILE, 1000).

-type role() :: mixed_choice:role().
-type actor() :: mixed_choice_test_network:actor().
-type cast() :: mixed_choice_test_players:cast().
-type settings() :: mixed_choice_test_options:settings().
-type world() :: term().
-type step() ::
    mixed_choice_test_network:step() | {start | read, actor()} | {client, pos_integer()} | kill().
%% The actor dies before the last so many sends of its last turn.
-type kill() :: {kill, actor(), Unsent :: non_neg_integer()}.
%% `aborted': a role was killed where the protocol cannot do without it.
-type ending() ::
    finished
    | aborted
    | {role_failed, role(), Reason :: term()}
    | {blocked, role(), erlang:stacktrace()}
    | {hung, #{role() => mixed_choice_machine:state()}}.
%% `cut' is the ending of a run that reached the option `steps'.
-type outcome() :: #{
    ending := ending() | cut,
    data := #{role() => term()},
    replies := [{role(), Request :: term(), Reply :: term()}]
}.
-type run() :: #{
    ending := ending() | cut,
    data := #{role() => term()},
    replies := list(),
    log := [mixed_choice_test_network:entry()],
    parts := [mixed_choice_test_network:part()],
    steps := [step()]
}.

-callback start(Players :: list(), Seed :: integer(), settings()) -> world().
-callback network(world()) -> mixed_choice_test_network:network().
%% The steps for which no time need pass.
-callback ready(world()) -> [step()].
%% The ways in which a player of a role could be killed now.
-callback kills(role(), world()) -> [kill()].
-callback take(step(), world()) -> world().
%% Notes what has happened in real time.
-callback look(world()) -> world().
-callback ending(world()) -> ending() | none.
%% What to do, or to conclude, when no step brings the run any further.
-callback stalled(world()) -> kill() | ending().
-callback close(ending() | cut, world()) -> outcome().

-record(play, {
    driver :: module(),
    settings :: settings(),
    %% A script's steps are skipped where they cannot be taken, and then comes the plainest order.
    order :: {random, mixed_choice_test_random:random()} | {script, [step()]},
    %% One that is to leave sends undone waits from its step until the victim takes a turn.
    kills = [] :: [{Step :: non_neg_integer() | never, role(), Unsent :: 0 | 1}],
    %% Newest first.
    taken = [] :: [step()],
    count = 0 :: non_neg_integer(),
    %% The steps since a message was last taken or purged, and the real time waited since then.
    silent = 0 :: non_neg_integer(),
    waited = 0 :: non_neg_integer()
}).

-type end_of_play() :: {ending() | cut, world(), #play{}}.

-spec play(cast(), integer(), settings()) -> run().
play(#{driver := Driver, sessions := Sessions} = Cast, Seed, #{kill := Roles} = Settings) ->
    Doom = fun(Role, Before) ->
        {Step, After} = mixed_choice_test_random:moment(Before),
        Unsent = [Step rem 2 || Driver =:= mixed_choice_test_session, is_integer(Step)],
        {{Step, Role, lists:sum(Unsent)}, After}
    end,
    Fresh = mixed_choice_test_random:new(Seed, map_get(on_time, Settings)),
    Mortals = lists:append(lists:duplicate(max(1, Sessions), Roles)),
    {Kills, Random} = lists:mapfoldl(Doom, Fresh, Mortals),
    Play = #play{driver = Driver, settings = Settings, order = {random, Random}},
    apart(Cast, Seed, Play#play{kills = lists:sort(Kills)}).

-spec replay(cast(), integer(), [step()], settings()) -> run().
replay(#{driver := Driver} = Cast, Seed, Script, Settings) ->
    apart(Cast, Seed, #play{driver = Driver, settings = Settings, order = {script, Script}}).

%% The run has a process of its own, and is swept away even if the caller is killed.
-spec apart(cast(), integer(), #play{}) -> run().
apart(#{players := Players}, Seed, #play{driver = Driver, settings = Settings} = Play) ->
    Caller = self(),
    {Pid, Monitor} = spawn_monitor(fun() ->
        _ = monitor(process, Caller, [{tag, abandon}]),
        try
            Caller ! {self(), conclude(loop(Driver:start(Players, Seed, Settings), Play))}
        after
            mixed_choice_test_processes:sweep_all()
        end
    end),
    receive
        {'DOWN', Monitor, process, _, Reason} ->
            receive
                {Pid, Run} -> Run
            after 0 -> exit(Reason)
            end
    end.

-spec conclude(end_of_play()) -> run().
conclude({Ending, World, #play{driver = Driver, taken = Taken}}) ->
    Network = Driver:network(World),
    (Driver:close(Ending, World))#{
        log => mixed_choice_test_network:log(Network),
        parts => mixed_choice_test_network:parts(Network),
        steps => lists:reverse(Taken)
    }.

-spec loop(world(), #play{}) -> end_of_play().
loop(World, #play{driver = Driver, settings = #{steps := Steps}} = Play) ->
    case {Driver:ending(World), messages(World, Play)} of
        {none, Messages} when Messages >= Steps ->
            {cut, World, Play};
        {none, _} when Play#play.silent >= ?SILENCE ->
            stall(World, Play#play{silent = ?SILENCE - 1});
        {none, _} ->
            next(World, Play);
        {Ending, _} ->
            {Ending, World, Play}
    end.

-spec messages(world(), #play{}) -> non_neg_integer().
messages(World, #play{driver = Driver}) ->
    mixed_choice_test_network:messages(Driver:network(World)).

-spec next(world(), #play{}) -> end_of_play().
next(World, #play{driver = Driver, kills = [{At, Role, Least} | Kills], count = Count} = Play) when
    At =< Count
->
    case [Kill || {kill, _, Unsent} = Kill <- Driver:kills(Role, World), Unsent >= Least] of
        [] ->
            Later = [{Count + 1, Role, Least} || Least > 0],
            next(World, Play#play{kills = lists:merge(Later, Kills)});
        Ways ->
            choose(Ways, [], World, Play#play{kills = Kills})
    end;
next(World, #play{driver = Driver, order = {script, [Step | Script]}} = Before) ->
    Play = Before#play{order = {script, Script}},
    Kills = [It || Role <- map_get(kill, Play#play.settings), It <- Driver:kills(Role, World)],
    Timeouts = [Due || {Due, _} <- mixed_choice_test_network:timeouts(Driver:network(World))],
    case lists:member(Step, Driver:ready(World) ++ Timeouts ++ Kills) of
        true -> take(Step, World, Play);
        false -> next(World, Play)
    end;
next(World, #play{driver = Driver, settings = #{patience := Patience}, waited = Waited} = Play) ->
    Timeouts = mixed_choice_test_network:timeouts(Driver:network(World)),
    case {lists:sort(Driver:ready(World)), Timeouts} of
        {[], []} ->
            stall(World, Play);
        {[], [{_, Time} | _]} when Waited < Patience, Waited < Time ->
            nap(World, Play);
        {[], [{Due, _} | Later]} ->
            %% Patience that was not rewarded is spent.
            Spent = (Play#play.settings)#{patience := max(0, Patience - Waited)},
            choose([Due], Later, World, Play#play{settings = Spent});
        {_, [{Due, _} | _]} when Play#play.silent >= ?WHILE ->
            take(Due, World, Play);
        {Ready, _} ->
            choose(Ready, Timeouts, World, Play)
    end.

%% Any role may be slow, so any role's timeout may overtake the steps that are ready.
-spec choose([step(), ...], [{step(), non_neg_integer()}], world(), #play{}) -> end_of_play().
choose(Ready, Timeouts, World, #play{order = {random, Before}} = Play) ->
    Early = [Timeout || {Timeout, _} <- Timeouts],
    {Step, Random} = mixed_choice_test_random:choose(Ready, Early, messages(World, Play), Before),
    take(Step, World, Play#play{order = {random, Random}});
%% In rotation, so that a role that is always busy does not shut the others out.
choose(Ready, _, World, #play{count = Count} = Play) ->
    take(lists:nth(1 + Count rem length(Ready), Ready), World, Play).

-spec take(step(), world(), #play{}) -> end_of_play().
take(Step, Before, #play{driver = Driver, taken = Taken, count = Count, silent = Silent} = Play0) ->
    World = Driver:take(Step, Before),
    Play = Play0#play{taken = [Step | Taken], count = Count + 1},
    case messages(World, Play) > messages(Before, Play) of
        true -> loop(World, Play#play{silent = 0, waited = 0});
        false -> loop(World, Play#play{silent = Silent + 1})
    end.

%% Only something outside the scheduler could move the run on now, and that takes real time.
-spec stall(world(), #play{}) -> end_of_play().
stall(World, #play{driver = Driver, settings = Settings, waited = Waited} = Play) ->
    Timeout = maps:get(hang, Settings, map_get(timeout, Settings)),
    case Driver:stalled(World) of
        {kill, _, _} = Kill -> take(Kill, World, Play#play{silent = 0});
        {hung, _} when Waited < Timeout -> nap(World, Play);
        Ending -> {Ending, World, Play}
    end.

-spec nap(world(), #play{}) -> end_of_play().
nap(Before, #play{driver = Driver, waited = Waited} = Play) ->
    Start = erlang:monotonic_time(millisecond),
    receive
        {abandon, _, process, _, _} -> exit(shutdown)
    after 1 ->
        World = Driver:look(Before),
        Slept = Play#play{waited = Waited + erlang:monotonic_time(millisecond) - Start},
        case Driver:ending(World) of
            none -> next(World, Slept);
            Ending -> {Ending, World, Slept}
        end
    end.
