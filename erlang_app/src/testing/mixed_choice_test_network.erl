%% @private The other end of mixed_choice_wire: the mail, monitors and timers of scheduled
%% processes, and the log of what they have done. It runs in the scheduler's process.
%%
%% Each process is an *actor*, with a name that is the same whenever its run is replayed.
-module(mixed_choice_test_network).

-export([new/0, adopt/3, adopt_child/3, absorb/1, deaths/1, ready/1, timeouts/1, take/2]).
-export([begin_turn/2, revocable/2, revoke/3]).
-export([count_mail/3, read_mail/2, may_arrive/3, remark/2]).
-export([pid/2, actor/2, alive/1, messages/1, log/1, parts/1]).

-export_type([network/0, actor/0, step/0, entry/0, part/0]).

-include("../session/mixed_choice_wire.hrl").

%% Timeouts and the like are left out of the log after this many with no message between them.
-define(REMARKS, 40).

-type actor() ::
    mixed_choice:role()
    | {mixed_choice:role(), integer()}
    | {child, actor() | undefined, pos_integer()}.
-type step() :: {deliver, From :: actor(), To :: actor()} | {timeout, actor()}.
-type entry() ::
    {trace, mixed_choice_wire:session(), mixed_choice_machine:state(), mixed_choice:trace_event()}
    | {event, actor(), Type :: term(), Content :: term()}
    | {gave_up | killed, actor()}
    | {exited, actor(), Reason :: term()}.
%% Who played a role in a session.
-type part() :: {mixed_choice_wire:session(), mixed_choice_machine:machine(), actor()}.

-record(network, {
    actors = #{} :: #{mixed_choice_wire:process() => actor()},
    alive = #{} :: #{actor() => {mixed_choice_wire:process(), Monitor :: reference()}},
    queues = mixed_choice_test_queues:new() :: mixed_choice_test_queues:queues(),
    clock = mixed_choice_test_clock:new() :: mixed_choice_test_clock:clock(),
    %% These three are newest first.
    watches = [] :: [{reference(), By :: actor(), Of :: actor(), Down :: tuple()}],
    parts = [] :: [part()],
    log = [] :: [entry()],
    %% To whom each actor has sent in its last turn, and when. Newest first, too.
    turns = #{} :: #{actor() => [{actor(), mixed_choice_test_queues:stamp()}]},
    messages = 0 :: non_neg_integer(),
    remarks = 0 :: non_neg_integer()
}).

-opaque network() :: #network{}.

-spec new() -> network().
new() -> #network{}.

-spec adopt(mixed_choice_wire:process(), actor(), network()) -> network().
adopt(Process, Actor, #network{actors = Actors, alive = Alive} = Network) ->
    Watched = {Process, monitor(process, Process)},
    Network#network{actors = Actors#{Process => Actor}, alive = Alive#{Actor => Watched}}.

%% Names a process for its parent, and for its place among that parent's children.
-spec adopt_child(mixed_choice_wire:process(), Parent :: actor() | undefined, network()) ->
    network().
adopt_child(Process, Parent, #network{actors = Actors} = Network) ->
    Elders = [Elder || {child, Of, _} = Elder <- maps:values(Actors), Of =:= Parent],
    adopt(Process, {child, Parent, length(Elders) + 1}, Network).

-spec know(mixed_choice_wire:process(), network()) -> {actor(), network()}.
know(Process, #network{actors = Actors} = Network) ->
    case Actors of
        #{Process := Actor} -> {Actor, Network};
        #{} -> know(Process, adopt_child(Process, undefined, Network))
    end.

%%% What the actors have done

%% Carries out what has been posted. Actors that ran side by side are taken in the order of their
%% names.
-spec absorb(network()) -> network().
absorb(Network0) ->
    Name = fun({Pid, Post}, Before) ->
        {Actor, After} = know(Pid, Before),
        {{Actor, Post}, After}
    end,
    {Posts, Network} = lists:mapfoldl(Name, Network0, posts()),
    Carry = fun({Actor, Post}, Before) -> post(Actor, Post, Before) end,
    lists:foldl(Carry, Network, lists:keysort(1, Posts)).

-spec posts() -> [{pid(), term()}].
posts() ->
    receive
        ?POST(Pid, Post) -> [{Pid, Post} | posts()]
    after 0 -> []
    end.

-spec post(actor(), term(), network()) -> network().
post(From, {send, Process, Address, Mail}, Before) ->
    {To, #network{turns = Turns} = Network} = know(Process, Before),
    Noted =
        case Turns of
            #{From := Sent} when To =/= From ->
                Turns#{From := [{To, mixed_choice_test_queues:stamp()} | Sent]};
            #{} ->
                Turns
        end,
    queue(From, To, {Address, Mail}, Network#network{turns = Noted});
post(By, {Ref, {watch, Process, Key}}, Before) ->
    {Of, #network{watches = Watches, alive = Alive} = Network} = know(Process, Before),
    Watch = {Ref, By, Of, {?DOWN_TAG(Key), Ref, process, Process}},
    case is_map_key(Of, Alive) of
        true -> Network#network{watches = [Watch | Watches]};
        false -> tell_of_death(Watch, noproc, Network)
    end;
post(By, {unwatch, Ref}, #network{watches = Watches, queues = Before} = Network) ->
    IsDown = fun(?DOWN(_, Monitor, _)) -> Monitor =:= Ref; (_) -> false end,
    {_, Queues} = mixed_choice_test_queues:drop(By, IsDown, Before),
    Network#network{watches = lists:keydelete(Ref, 1, Watches), queues = Queues};
post(Actor, {Ref, {start_timer, Time, Note}}, #network{clock = Clock} = Network) ->
    Network#network{clock = mixed_choice_test_clock:start(Actor, Ref, Time, Note, Clock)};
post(_, {cancel_timer, Ref}, #network{clock = Clock} = Network) ->
    Network#network{clock = mixed_choice_test_clock:cancel(Ref, Clock)};
post(Actor, {plays, Session, Machine}, #network{parts = Parts} = Network) ->
    Network#network{parts = [{Session, Machine, Actor} | Parts]};
post(Actor, {event, Type, Content}, Network) ->
    remark({event, Actor, Type, Content}, Network);
post(_, {trace, _, _, _} = Entry, Network) ->
    remark(Entry, Network).

-spec queue(actor(), actor(), {term(), term()}, network()) -> network().
queue(From, To, Input, #network{alive = Alive, queues = Queues} = Network) when
    is_map_key(To, Alive)
->
    Network#network{queues = mixed_choice_test_queues:post(From, To, Input, Queues)};
queue(_, To, {_, Mail}, Network) ->
    undelivered(To, Mail, Network).

%% A role that has finished and exited would have purged this, had anyone cared.
-spec undelivered(actor(), term(), network()) -> network().
undelivered(To, ?MESSAGE(Session, _, Message), #network{log = Log} = Network) when
    is_atom(To), element(2, Message) =/= '$notice'
->
    case lists:member({killed, To}, Log) of
        true -> Network;
        false -> remark({trace, Session, done, {purged, element(1, Message), To, Message}}, Network)
    end;
undelivered(_, _, Network) ->
    Network.

%% The actors that have died since the last call. Each watcher learns of a death after the mail that
%% the dead one had sent it.
-spec deaths(network()) -> {[{actor(), Reason :: term()}], network()}.
deaths(#network{alive = Alive} = Network) ->
    Dead = [
        {Actor, receive {'DOWN', Monitor, process, _, Reason} -> Reason end}
     || {Actor, {Pid, Monitor}} <- lists:sort(maps:to_list(Alive)),
        node(Pid) =:= node(),
        not is_process_alive(Pid)
    ],
    case Dead of
        [] -> {[], Network};
        _ -> {Dead, lists:foldl(fun bury/2, absorb(Network), Dead)}
    end.

-spec bury({actor(), Reason :: term()}, network()) -> network().
bury({Actor, Reason}, #network{alive = Alive, watches = Watches, clock = Clock} = Network) ->
    {Lost, Queues} =
        mixed_choice_test_queues:drop(Actor, fun(_) -> true end, Network#network.queues),
    {Due, Others} = lists:partition(fun({_, _, Of, _}) -> Of =:= Actor end, Watches),
    Buried = Network#network{
        alive = maps:remove(Actor, Alive),
        watches = Others,
        queues = Queues,
        clock = mixed_choice_test_clock:clear(Actor, Clock)
    },
    Logged = lists:foldl(fun(Mail, Before) -> undelivered(Actor, Mail, Before) end, Buried, Lost),
    lists:foldr(fun(Watch, Before) -> tell_of_death(Watch, Reason, Before) end, Logged, Due).

-spec tell_of_death({reference(), actor(), actor(), tuple()}, term(), network()) -> network().
tell_of_death({_, By, Of, Down}, Reason, Network) ->
    queue(Of, By, {own_pid, erlang:append_element(Down, Reason)}, Network).

-spec remark(entry(), network()) -> network().
remark({trace, _, _, {sent, _, _, _}} = Entry, #network{log = Log} = Network) ->
    Network#network{log = [Entry | Log]};
remark({trace, _, _, _} = Entry, #network{log = Log, messages = Messages} = Network) ->
    Network#network{log = [Entry | Log], messages = Messages + 1, remarks = 0};
remark(Entry, #network{remarks = Count} = Network) when
    Count >= ?REMARKS, element(1, Entry) =/= killed
->
    Network;
remark(Entry, #network{log = Log, remarks = Count} = Network) ->
    Network#network{log = [Entry | Log], remarks = Count + 1}.

%%% Dying in the middle of a turn

%% An actor takes a whole turn at a step, but could have died at any point of it. That is played by
%% taking back the last of what it sent, as long as none of that has arrived.
-spec begin_turn(actor(), network()) -> network().
begin_turn(Actor, #network{turns = Turns} = Network) ->
    Network#network{turns = Turns#{Actor => []}}.

%% How many sends could be taken back.
-spec revocable(actor(), network()) -> non_neg_integer().
revocable(Actor, #network{turns = Turns, queues = Queues}) ->
    revocable(Actor, maps:get(Actor, Turns, []), Queues).

-spec revocable(actor(), [{actor(), integer()}], mixed_choice_test_queues:queues()) ->
    non_neg_integer().
revocable(_, [], _) ->
    0;
revocable(From, [{To, Stamp} | Earlier], Before) ->
    case mixed_choice_test_queues:take_back(From, To, Stamp, Before) of
        {_, Queues} -> 1 + revocable(From, Earlier, Queues);
        none -> 0
    end.

-spec revoke(actor(), Count :: non_neg_integer(), network()) -> network().
revoke(_, 0, Network) ->
    Network;
revoke(From, Count, #network{turns = Turns, queues = Before, log = Log} = Network) ->
    #{From := [{To, Stamp} | Earlier]} = Turns,
    {Mail, Queues} = mixed_choice_test_queues:take_back(From, To, Stamp, Before),
    Unsent = [
        Entry
     || ?MESSAGE(_, _, Message) <- [Mail],
        {trace, _, _, {sent, _, Receiver, Sent}} = Entry <- Log,
        {Receiver, Sent} =:= {To, Message}
    ],
    Undone = Network#network{turns = Turns#{From := Earlier}, queues = Queues},
    revoke(From, Count - 1, Undone#network{log = Log -- lists:sublist(Unsent, 1)}).

%%% What could happen next

-spec ready(network()) -> [step()].
ready(#network{queues = Queues} = Network) ->
    [
        {deliver, From, To}
     || {From, To, Sent} <- mixed_choice_test_queues:fronts(Queues), may_arrive(To, Sent, Network)
    ].

%% Each actor's next timeout, soonest first, with the time until it is due.
-spec timeouts(network()) -> [{step(), non_neg_integer()}].
timeouts(#network{clock = Clock} = Network) ->
    [
        {{timeout, Actor}, Time}
     || {Actor, Time, Armed} <- mixed_choice_test_clock:due(Clock),
        may_arrive(Actor, Armed, Network)
    ].

%% Gives the mail of a step, with the actor that it is for and the address that it was sent to.
-spec take(step(), network()) -> {actor(), Address :: term(), Mail :: term(), network()}.
take({deliver, From, To}, #network{queues = Before} = Network) ->
    {{Address, Mail}, Queues} = mixed_choice_test_queues:take(From, To, Before),
    Taken = Network#network{queues = Queues},
    {To, if Address =:= own_pid -> pid(To, Network); true -> Address end, Mail, Taken};
take({timeout, Actor}, #network{clock = Before} = Network) ->
    {Mail, Clock} = mixed_choice_test_clock:fire(Actor, Before),
    Fired = Network#network{clock = Clock},
    case Mail of
        ?TIMER(_, _, patience) ->
            {Actor, pid(Actor, Network), Mail, remark({gave_up, Actor}, Fired)};
        _ ->
            {Actor, pid(Actor, Network), Mail, Fired}
    end.

%% See mixed_choice_test_queues for these three.
-spec count_mail(actor(), non_neg_integer(), network()) -> network().
count_mail(Actor, Length, #network{queues = Queues} = Network) ->
    Network#network{queues = mixed_choice_test_queues:count_mail(Actor, Length, Queues)}.

-spec read_mail(actor(), network()) -> network().
read_mail(Actor, #network{queues = Queues} = Network) ->
    Network#network{queues = mixed_choice_test_queues:read_mail(Actor, Queues)}.

-spec may_arrive(actor(), mixed_choice_test_queues:stamp(), network()) -> boolean().
may_arrive(Actor, Stamp, #network{queues = Queues}) ->
    mixed_choice_test_queues:may_arrive(Actor, Stamp, Queues).

%%% Reading a network

%% Of an actor that is alive.
-spec pid(actor(), network()) -> mixed_choice_wire:process().
pid(Actor, #network{alive = Alive}) -> element(1, map_get(Actor, Alive)).

-spec actor(term(), network()) -> actor() | undefined.
actor(Process, #network{actors = Actors}) -> maps:get(Process, Actors, undefined).

-spec alive(network()) -> #{actor() => mixed_choice_wire:process()}.
alive(#network{alive = Alive}) -> maps:map(fun(_, {Process, _}) -> Process end, Alive).

%% How many messages have been taken or purged.
-spec messages(network()) -> non_neg_integer().
messages(#network{messages = Messages}) -> Messages.

-spec log(network()) -> [entry()].
log(#network{log = Log}) -> lists:reverse(Log).

-spec parts(network()) -> [part()].
parts(#network{parts = Parts}) -> lists:reverse(Parts).
