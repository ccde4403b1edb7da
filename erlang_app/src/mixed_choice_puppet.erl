%% @private A role's process under the scheduler. It hosts the role as mixed_choice_statem does,
%% but moves only when told, and hands its messages and timers to the scheduler.
-module(mixed_choice_puppet).

-export([start/0, order/3, mail/1]).

-export_type([order/0, input/0, answer/0, effect/0]).

-define(ORDER(Scheduler, Order), {'$mixed_choice_order', Scheduler, Order}).

-type role() :: mixed_choice:role().
%% What one role sends another.
-type input() ::
    {message, mixed_choice_commitments:tag(), mixed_choice:message()}
    | {notice, mixed_choice_failure:notice()}
    | {down, role(), Reason :: term()}.
-type order() :: {init, mixed_choice_machine:machine(), Args :: term(), Seed :: integer()} | cue().
-type cue() ::
    input()
    | {event, Type :: term(), Content :: term()}
    %% Go on with what is left to do, or read one message from the real mailbox.
    | wake
    | read
    | {close, Reason :: term()}.
-type effect() ::
    mixed_choice_role:effect()
    | {post, To :: role(), mixed_choice_failure:notice()}
    | {read, call | cast | info, Content :: term()}.
%% `aborted': the role cannot go on without a peer that is down.
-type outcome() ::
    idle
    | busy
    | {done, Excused :: [role()]}
    | {closed, Data :: term()}
    | {failed, term()}
    | aborted.
-type answer() ::
    {outcome(), mixed_choice_machine:state(), [effect()]}
    | {died, Reason :: term()}
    | {blocked, erlang:stacktrace()}.

-record(puppet, {
    role :: mixed_choice_role:role(),
    failure :: mixed_choice_failure:failure(),
    outcome :: outcome(),
    %% Those of the current order, newest first.
    effects = [] :: [effect()],
    %% The processes that the callbacks have started.
    helpers = [] :: [pid()]
}).

%%% In the scheduler's process

-spec start() -> pid().
start() ->
    proc_lib:spawn(fun unborn/0).

%% Ends the calling process instead if it is sent `{abandon, ...}' by a monitor.
-spec order(pid(), order(), timeout()) -> answer().
order(Pid, Order, Timeout) ->
    Pid ! ?ORDER(self(), Order),
    receive
        {?MODULE, Pid, Answer} -> Answer;
        {'DOWN', _, process, Pid, Reason} -> {died, Reason};
        {abandon, _, process, _, _} -> exit(shutdown)
    after Timeout ->
        case process_info(Pid, current_stacktrace) of
            {current_stacktrace, Stack} -> {blocked, own_frames(Stack)};
            undefined -> {blocked, []}
        end
    end.

%% How many messages wait for `read'. A role that has died has one: the reason.
-spec mail(pid()) -> non_neg_integer().
mail(Pid) ->
    case process_info(Pid, message_queue_len) of
        {message_queue_len, Length} -> Length;
        undefined -> 1
    end.

%%% In the role's process

-spec unborn() -> ok.
unborn() ->
    receive
        ?ORDER(Scheduler, {init, #{description := Description} = Machine, Args, Seed}) ->
            #{role := Name, start := Start} = Description,
            _ = rand:seed(exsss, {Seed, erlang:phash2(Name), 0}),
            Census = mixed_choice_helpers:census(),
            case attempt(fun() -> mixed_choice_role:new(Machine, Args) end) of
                {ok, Effects, Role} ->
                    Failure = mixed_choice_failure:new(Description),
                    Puppet = #puppet{role = Role, failure = Failure, outcome = busy},
                    answer(Scheduler, Census, perform(Effects, Puppet));
                {_, Reason} ->
                    Scheduler ! {?MODULE, self(), {{failed, Reason}, Start, []}},
                    ok
            end
    end.

-spec answer(pid(), mixed_choice_helpers:census(), #puppet{}) -> ok.
answer(Scheduler, Census, #puppet{role = Role, outcome = Outcome, effects = Effects} = Puppet) ->
    Helpers = mixed_choice_helpers:settle(Census, Puppet#puppet.helpers),
    Scheduler ! {?MODULE, self(), {Outcome, mixed_choice_role:state(Role), lists:reverse(Effects)}},
    case Outcome of
        {closed, _} -> ok;
        _ -> loop(Scheduler, Puppet#puppet{effects = [], helpers = Helpers})
    end.

-spec loop(pid(), #puppet{}) -> ok.
loop(Scheduler, Puppet) ->
    receive
        ?ORDER(Scheduler, Order) ->
            Census = mixed_choice_helpers:census(),
            answer(Scheduler, Census, obey(Order, Puppet))
    end.

-spec obey(cue(), #puppet{}) -> #puppet{}.
obey(wake, Puppet) ->
    resume(Puppet);
obey({message, Tag, Message}, #puppet{role = Role, failure = Failure} = Puppet) ->
    %% This role is what remains if the callback crashes.
    Holding = Puppet#puppet{role = mixed_choice_role:hold(Tag, Message, Role)},
    input(fun(_) -> mixed_choice_failure:deliver(Tag, Message, Role, Failure) end, Holding);
obey({event, {call, From}, '$mixed_choice_info'}, #puppet{role = Role} = Puppet) ->
    perform([{reply, From, mixed_choice_role:info(Role)}], Puppet);
obey({event, Type, Content}, Puppet) ->
    input(fun(Role) -> mixed_choice_role:event(Type, Content, Role) end, Puppet);
obey(read, Puppet) ->
    receive
        {'$gen_call', From, Request} ->
            obey({event, {call, From}, Request}, perform([{read, call, Request}], Puppet));
        {'$gen_cast', Cast} ->
            obey({event, cast, Cast}, perform([{read, cast, Cast}], Puppet));
        Info ->
            obey({event, info, Info}, perform([{read, info, Info}], Puppet))
    after 0 -> Puppet
    end;
obey({close, Reason}, #puppet{role = Role} = Puppet) ->
    Close = fun() ->
        {_, Closed} = mixed_choice_closing:close([], Role),
        _ = mixed_choice_closing:terminate(Reason, Closed),
        {closed, mixed_choice_role:data(Closed)}
    end,
    Puppet#puppet{outcome = attempt(Close)};
obey(_, #puppet{outcome = {done, _}} = Puppet) ->
    Puppet;
obey({notice, Notice}, #puppet{failure = Failure} = Puppet) ->
    resume(Puppet#puppet{failure = mixed_choice_failure:notice(Notice, Failure)});
obey({down, Peer, Reason}, #puppet{failure = Failure} = Puppet) ->
    resume(Puppet#puppet{failure = mixed_choice_failure:down(Peer, Reason, Failure)}).

-spec resume(#puppet{}) -> #puppet{}.
resume(Puppet) ->
    input(fun(Role) -> {busy, [], Role} end, Puppet).

%% In production a role follows any input with one more step before it looks at its mailbox
%% again. An event between those two would be an ordering that cannot happen.
-spec input(fun((mixed_choice_role:role()) -> mixed_choice_role:step()), #puppet{}) -> #puppet{}.
input(Step, Puppet) ->
    case step(Step, Puppet) of
        #puppet{outcome = busy} = Busy -> step(fun mixed_choice_role:next/1, Busy);
        Stepped -> Stepped
    end.

-spec step(fun((mixed_choice_role:role()) -> mixed_choice_failure:step()), #puppet{}) -> #puppet{}.
step(Step, #puppet{role = Before} = Puppet) ->
    case attempt(fun() -> Step(Before) end) of
        {failed, _} = Failed ->
            Puppet#puppet{outcome = Failed};
        {stop, Reason, Effects, Role} ->
            perform(Effects, Puppet#puppet{role = Role, outcome = {failed, Reason}});
        {abort, Cause, Effects, Role} ->
            perform(Effects, Puppet#puppet{role = Role, outcome = {failed, {shutdown, Cause}}});
        {Status, Effects, Role} ->
            review(Status, perform(Effects, observe(Effects, Puppet#puppet{role = Role})))
    end.

-spec observe([mixed_choice_role:effect()], #puppet{}) -> #puppet{}.
observe(_, #puppet{failure = none} = Puppet) ->
    Puppet;
observe(Effects, #puppet{failure = Failure} = Puppet) ->
    post(mixed_choice_failure:observe(Effects, Failure), Puppet).

-spec review(idle | busy, #puppet{}) -> #puppet{}.
review(_, #puppet{outcome = {done, _}} = Puppet) ->
    Puppet;
review(Status, #puppet{failure = none} = Puppet) ->
    rest(Status, Puppet);
review(Status, #puppet{role = Role, failure = Failure} = Puppet) ->
    case mixed_choice_failure:review(Status, Role, Failure) of
        {ok, Posts, Reviewed} ->
            rest(Status, post({Posts, Reviewed}, Puppet));
        {tell, Peer, Reason} ->
            step(fun(Told) -> mixed_choice_failure:tell(Peer, Reason, Told, Failure) end, Puppet);
        {abort, _} ->
            Puppet#puppet{outcome = aborted}
    end.

-spec rest(idle | busy, #puppet{}) -> #puppet{}.
rest(Status, #puppet{role = Role, failure = Failure} = Puppet) ->
    case {Status, mixed_choice_role:state(Role)} of
        {idle, done} -> Puppet#puppet{outcome = {done, mixed_choice_failure:excused(Failure)}};
        _ -> Puppet#puppet{outcome = Status}
    end.

-spec post(
    {[{role(), mixed_choice_failure:notice()}], mixed_choice_failure:failure()}, #puppet{}
) ->
    #puppet{}.
post({Posts, Failure}, Puppet) ->
    perform([{post, To, Notice} || {To, Notice} <- Posts], Puppet#puppet{failure = Failure}).

-spec perform([effect()], #puppet{}) -> #puppet{}.
perform(Effects, #puppet{effects = Earlier} = Puppet) ->
    _ = [gen_statem:reply(From, Reply) || {reply, From, Reply} <- Effects],
    Puppet#puppet{effects = lists:reverse(Effects, Earlier)}.

%% An exception becomes the reason with which the role would have exited.
-spec attempt(fun(() -> Result)) -> Result | {failed, term()}.
attempt(Fun) ->
    try
        Fun()
    catch
        error:Reason:Stack -> {failed, {Reason, own_frames(Stack)}};
        exit:Reason -> {failed, Reason}
    end.

%% The part of a stack above the runtime's call to the callback.
-spec own_frames(erlang:stacktrace()) -> erlang:stacktrace().
own_frames(Stack) ->
    Hosts = [mixed_choice_callback, mixed_choice_role, ?MODULE],
    case lists:takewhile(fun(Frame) -> not lists:member(element(1, Frame), Hosts) end, Stack) of
        [] -> Stack;
        Own -> Own
    end.
