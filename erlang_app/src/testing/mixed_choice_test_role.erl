%% @private A role's process under the scheduler. It hosts the role as mixed_choice_statem does,
%% but reads its mailbox, and takes each step, only when it is told to.
-module(mixed_choice_test_role).

-export([start/0, order/3, mail/1]).

-export_type([order/0, answer/0]).

-define(ORDER(Scheduler, Order), {'$mixed_choice_order', Scheduler, Order}).

-type role() :: mixed_choice_role:role().
-type order() ::
    {init, mixed_choice_machine:machine(), Args :: term(), Seed :: integer(),
        mixed_choice_peers:terms()}
    | start
    | {input, mixed_choice_role:input()}
    %% One message from the real mailbox.
    | read
    | {close, Reason :: term()}.
%% After `closed' the process has exited. `aborted': it cannot go on without a peer that is down.
-type answer() ::
    {playing, mixed_choice_machine:state(), Excused :: [mixed_choice:role()]}
    | {closed, Data :: term(), Excused :: [mixed_choice:role()]}
    | {failed, Reason :: term()}
    | aborted
    | died
    | {blocked, erlang:stacktrace()}.
%% Before its first turn, a role is kept with what it needs for that.
-type held() :: none | role() | {fresh, fun(() -> role()), role()}.

%%% In the scheduler's process

-spec start() -> pid().
start() ->
    mixed_choice_test_processes:spawn(fun() -> loop(none, []) end).

%% Ends the calling process instead if it is sent `{abandon, ...}' by a monitor.
-spec order(pid(), order(), timeout()) -> answer().
order(Pid, Order, Timeout) ->
    Monitor = monitor(process, Pid),
    Pid ! ?ORDER(self(), Order),
    receive
        {'DOWN', Monitor, process, _, _} ->
            receive
                {?MODULE, Pid, Last} -> Last
            after 0 -> died
            end;
        {?MODULE, Pid, Answer} when not is_tuple(Answer); element(1, Answer) =/= closed ->
            demonitor(Monitor, [flush]),
            Answer;
        {abandon, _, process, _, _} ->
            exit(shutdown)
    after Timeout -> {blocked, own_frames(mixed_choice_test_processes:stack(Pid))}
    end.

%% How many messages wait for `read'. A role that has died has one: the news of that.
-spec mail(pid()) -> non_neg_integer().
mail(Pid) ->
    case process_info(Pid, message_queue_len) of
        {message_queue_len, Length} -> Length;
        undefined -> 1
    end.

%%% In the role's process

%% `Helpers' are the processes that the callbacks have started.
-spec loop(held(), Helpers :: [pid()]) -> ok.
loop(Before, Helpers) ->
    receive
        ?ORDER(Scheduler, Order) ->
            Census = mixed_choice_test_processes:census(),
            {Answer, Held} = obey(Order, Scheduler, Before),
            Settled = mixed_choice_test_processes:settle(Census, Helpers),
            Scheduler ! {?MODULE, self(), Answer},
            case Answer of
                {closed, _, _} -> ok;
                _ -> loop(Held, Settled)
            end
    end.

-spec obey(order(), Scheduler :: pid(), held()) -> {answer(), held()}.
obey({init, Machine, Args, Seed, #{session := Session} = Terms}, Scheduler, none) ->
    #{description := #{role := Name}} = Machine,
    _ = rand:seed(exsss, {Seed, erlang:phash2(Name), 0}),
    Peers = mixed_choice_peers:connect(Scheduler, Terms, Machine),
    try mixed_choice_role:new(Machine, Args) of
        {ok, Plan, Role} ->
            Clock = {Scheduler, {key, Session}},
            Start = fun() -> mixed_choice_role:start(Plan, Peers, Clock, [], Role) end,
            {playing(Role), {fresh, Start, Role}};
        {stop, Reason} ->
            {{failed, Reason}, none}
    catch
        Class:Reason:Stack -> {{failed, reason({Class, Reason, Stack})}, none}
    end;
obey(start, _, {fresh, Start, _}) ->
    step(mixed_choice_role:resume(Start()));
obey({input, {event, {call, From}, '$mixed_choice_info'}}, _, Role) ->
    gen_statem:reply(From, mixed_choice_role:info(Role)),
    {playing(Role), Role};
obey({input, Input}, _, Role) ->
    step(mixed_choice_role:input(Input, Role));
obey(read, Scheduler, Role) ->
    Read = fun(Kind, Type, Content) ->
        mixed_choice_wire:observe(Scheduler, {event, Kind, Content}),
        obey({input, {event, Type, Content}}, Scheduler, Role)
    end,
    receive
        {'$gen_call', From, Request} -> Read(call, {call, From}, Request);
        {'$gen_cast', Cast} -> Read(cast, cast, Cast);
        Info -> Read(info, info, Info)
    after 0 -> {playing(Role), Role}
    end;
obey({close, _}, _, none) ->
    {aborted, none};
obey({close, Reason}, _, {fresh, _, Role}) ->
    close(Reason, Role);
obey({close, Reason}, _, Role) ->
    close(Reason, Role).

-spec step(mixed_choice_role:step()) -> {answer(), held()}.
step({busy, Role}) -> {playing(Role), mixed_choice_role:remind(Role)};
step({done, Role}) -> close(normal, Role);
step({_, Role}) -> {playing(Role), Role};
step({abort, _, Role}) -> {aborted, Role};
step({stop, Reason, Role}) -> {failed(Reason, Role), Role};
step({crash, Exception, Role}) -> {failed(reason(Exception), Role), Role}.

-spec playing(role()) -> answer().
playing(Role) -> {playing, mixed_choice_role:state(Role), mixed_choice_role:excused(Role)}.

-spec failed(term(), role()) -> answer().
failed(Reason, Role) -> {failed, mixed_choice_ending:public_reason(Reason, [], Role)}.

-spec close(term(), role()) -> {answer(), none}.
close(Reason, Role) ->
    case mixed_choice_ending:close({Reason, Reason}, Role) of
        {none, Closed} ->
            {{closed, mixed_choice_role:data(Closed), mixed_choice_role:excused(Closed)}, none};
        {Exception, _} ->
            {{failed, reason(Exception)}, none}
    end.

-spec reason(mixed_choice_reason:exception()) -> term().
reason({Class, Reason, Stack}) ->
    mixed_choice_reason:exit_reason({Class, Reason, own_frames(Stack)}).

%% The part of a stack above the runtime's call to the callback.
-spec own_frames(erlang:stacktrace()) -> erlang:stacktrace().
own_frames(Stack) ->
    Runtime = [mixed_choice_callback, mixed_choice_move, mixed_choice_role, ?MODULE],
    case lists:takewhile(fun(Frame) -> not lists:member(element(1, Frame), Runtime) end, Stack) of
        [] -> Stack;
        Own -> Own
    end.
