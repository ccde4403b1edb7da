%% @private Reads the gen_statem actions that a callback returns. All are checked before any is
%% carried out, so that a bad one sends nothing.
-module(mixed_choice_actions).

-export([read/1]).

-export_type([plan/0]).

-include("mixed_choice_actions.hrl").

-type plan() :: #plan{}.

-define(IS_TIMER(Timer),
    (Timer =:= state_timeout orelse Timer =:= timeout orelse
        (tuple_size(Timer) =:= 2 andalso element(1, Timer) =:= timeout))
).
-define(IS_TIME(Time), (Time =:= infinity orelse (is_integer(Time) andalso Time >= 0))).

-spec read(term()) -> plan() | {bad_action, term()}.
read(Actions) ->
    read(listed(Actions), #plan{}).

-spec listed(term()) -> list().
listed(Actions) when length(Actions) >= 0 -> Actions;
listed(Action) -> [Action].

-spec read(list(), plan()) -> plan() | {bad_action, term()}.
read([], Plan) ->
    Plan;
read([Action | Actions], Plan) ->
    case action(Action, Plan) of
        bad -> {bad_action, Action};
        Added -> read(Actions, Added)
    end.

-spec action(term(), plan()) -> plan() | bad.
action({Timer, Time, Content}, Plan) when ?IS_TIMER(Timer), ?IS_TIME(Time) ->
    timer({Timer, Time, Content, false}, Plan);
action({Timer, update, Content}, Plan) when ?IS_TIMER(Timer) ->
    timer({Timer, update, Content, false}, Plan);
action({Timer, cancel}, Plan) when ?IS_TIMER(Timer) ->
    timer({Timer, infinity, none, false}, Plan);
action(Time, Plan) when ?IS_TIME(Time) ->
    timer({timeout, Time, Time, false}, Plan);
action({Timer, Time, Content, Options}, Plan) when ?IS_TIMER(Timer) ->
    case listed(Options) of
        [{abs, true}] when is_integer(Time); Time =:= infinity ->
            timer({Timer, Time, Content, true}, Plan);
        Relative when Relative =:= [] orelse Relative =:= [{abs, false}], ?IS_TIME(Time) ->
            timer({Timer, Time, Content, false}, Plan);
        _ ->
            bad
    end;
action({reply, {Pid, _} = From, Reply}, #plan{replies = Replies} = Plan) when is_pid(Pid) ->
    Plan#plan{replies = [{From, Reply} | Replies]};
action({next_event, Type, Content}, #plan{inserted = Inserted} = Plan) ->
    case is_event_type(Type) of
        true -> Plan#plan{inserted = [{Type, Content} | Inserted]};
        false -> bad
    end;
action(Flag, Plan) when Flag =:= postpone; Flag =:= hibernate ->
    action({Flag, true}, Plan);
action({postpone, Postpone}, Plan) when is_boolean(Postpone) ->
    Plan#plan{postpone = Postpone};
action({hibernate, Hibernate}, Plan) when is_boolean(Hibernate) ->
    Plan#plan{hibernate = Hibernate};
action(_, _) ->
    bad.

%% As in gen_statem, only the last word on each timer counts.
-spec timer(mixed_choice_timers:setting(), plan()) -> plan().
timer({Timer, _, _, _} = Setting, #plan{timers = Timers} = Plan) ->
    Plan#plan{timers = [Setting | [Other || Other <- Timers, element(1, Other) =/= Timer]]}.

-spec is_event_type(term()) -> boolean().
is_event_type({call, {Pid, _}}) -> is_pid(Pid);
is_event_type(Type) when ?IS_TIMER(Type) -> true;
is_event_type(Type) -> lists:member(Type, [internal, cast, info]).
