%% @private Decides, for one role, whether it can carry on without a peer that has died.
%%
%% Only a peer that some right side counts as failed is tolerated. Its observer must then turn to
%% that side, which *excuses* it. The turn may come too late for a role that already waits for the
%% dead peer, and neither role can tell that alone. So the observer announces each excuse, and a
%% waiting role tells the observer where it is *stuck*. Whoever can see that no rescue is coming
%% ends the session. In doubt they end it too: a clear exit is better than a hang.
-module(mixed_choice_failure).

-export([new/1, tolerates/2, may_fail/1, deliver/4, down/3, notice/2, observe/2, review/3]).
-export([tell/4, excused/1]).

-export_type([failure/0, notice/0, step/0]).

-type role() :: mixed_choice:role().
-type tag() :: mixed_choice_commitments:tag().
-type move() :: mixed_choice_machine:move().
-type notice() ::
    {excused, Failed :: role(), By :: role(), tag()}
    | {stuck, Failed :: role(), Reason :: term(), By :: role(), tag()}.
-type step() ::
    mixed_choice_role:step()
    | {abort, mixed_choice_exit:cause(), [mixed_choice_role:effect()], mixed_choice_role:role()}.
-type post() :: {To :: role(), notice()}.

-record(failure, {
    name :: role(),
    description :: mixed_choice_machine:description(),
    observers :: #{role() => [role(), ...]},
    down = #{} :: #{role() => Reason :: term()},
    %% This role's own turns that excuse a peer.
    excuses = #{} :: #{role() => tag()},
    %% The latest notices, by the failed role and the sender.
    heard = #{} :: #{{role(), role()} => tag()},
    stuck = #{} :: #{{role(), role()} => tag()},
    %% Where this role last said that it was stuck.
    said = #{} :: #{role() => tag()}
}).

%% `none' for a protocol that tolerates no failure.
-type failure() :: #failure{} | none.

-spec new(mixed_choice_machine:description()) -> failure().
new(#{role := Name} = Description) ->
    case mixed_choice_machine:failable(Description) of
        None when map_size(None) =:= 0 -> none;
        Observers -> #failure{name = Name, description = Description, observers = Observers}
    end.

-spec tolerates(role(), failure()) -> boolean().
tolerates(_, none) -> false;
tolerates(Peer, #failure{observers = Observers}) -> is_map_key(Peer, Observers).

%% Whether the others tolerate the death of this role.
-spec may_fail(failure()) -> boolean().
may_fail(none) -> false;
may_fail(#failure{name = Name} = Failure) -> tolerates(Name, Failure).

%% Hands a message to the role. A connection can come back with messages missing, so a peer that is
%% down stays down, and its messages are purged.
-spec deliver(tag(), mixed_choice:message(), mixed_choice_role:role(), failure()) ->
    mixed_choice_role:step().
deliver(Tag, Message, Role, #failure{down = Down}) when is_map_key(element(1, Message), Down) ->
    mixed_choice_role:discard(Tag, Message, Role);
deliver(Tag, Message, Role, _) ->
    mixed_choice_role:deliver(Tag, Message, Role).

-spec down(role(), term(), #failure{}) -> #failure{}.
down(Peer, Reason, #failure{down = Down} = Failure) ->
    Failure#failure{down = maps:merge(#{Peer => Reason}, Down)}.

-spec notice(notice(), #failure{}) -> #failure{}.
notice({excused, Peer, By, Tag}, #failure{heard = Heard} = Failure) ->
    Failure#failure{heard = Heard#{{Peer, By} => Tag}};
notice({stuck, Peer, Reason, By, Tag}, #failure{stuck = Stuck} = Failure) ->
    down(Peer, Reason, Failure#failure{stuck = Stuck#{{Peer, By} => Tag}}).

%% Follows the role's effects. Going right at an earlier frame undoes the excuses made after it.
-spec observe([mixed_choice_role:effect()], #failure{}) -> {[post()], #failure{}}.
observe(Effects, Failure) ->
    lists:foldl(fun went_right/2, {[], Failure}, [{Mixed, Tag} || {right, Mixed, Tag} <- Effects]).

-spec went_right({mixed_choice_machine:mixed(), tag()}, Acc) -> Acc when
    Acc :: {[post()], #failure{}}.
went_right({Mixed, Tag}, {Posts, #failure{name = Name, excuses = Excuses} = Failure}) ->
    #{roles := Roles, mixed := #{Mixed := #{observer := Observer, failed := Failed}}} =
        Failure#failure.description,
    Frame = mixed_choice_commitments:frame(Tag),
    Kept = maps:filter(fun(_, At) -> mixed_choice_commitments:frame(At) < Frame end, Excuses),
    New = [Peer || Observer =:= Name, Peer <- Failed],
    More = [
        {To, {excused, Peer, Name, Tag}}
     || Peer <- New, {To, _} <- Roles, To =/= Name, To =/= Peer
    ],
    {Posts ++ More, Failure#failure{excuses = maps:merge(maps:from_keys(New, Tag), Kept)}}.

-spec excused(failure()) -> [role()].
excused(none) -> [];
excused(#failure{excuses = Excuses}) -> maps:keys(Excuses).

%% Tells an observer's callback that a peer is down. It must send, or the session is over.
-spec tell(role(), term(), mixed_choice_role:role(), #failure{}) -> step().
tell(Peer, Reason, Role, Failure) ->
    case mixed_choice_role:event(internal, {down, Peer, Reason}, Role) of
        {_, Effects, Told} = Step ->
            case lists:keymember(send, 1, Effects) of
                true -> Step;
                false -> {abort, cause(Peer, Reason, Failure), Effects, Told}
            end;
        Stop ->
            Stop
    end.

-spec cause(role(), term(), #failure{}) -> mixed_choice_exit:cause().
cause(Peer, Reason, #failure{description = #{roles := Roles}}) ->
    mixed_choice_exit:cause(Peer, Reason, [Role || {Role, _} <- Roles]).

%% Looks at the role between two steps. `tell' asks the host to call tell/4.
-spec review(idle | busy, mixed_choice_role:role(), #failure{}) ->
    {ok, [post()], #failure{}} | {tell, role(), term()} | {abort, mixed_choice_exit:cause()}.
review(Status, Role, #failure{down = Down} = Failure) ->
    Step = fun
        ({Peer, Reason}, {ok, Posts, Current}) ->
            case judge(Peer, Status, Role, Current) of
                carry_on -> {ok, Posts, Current};
                stuck -> complain(Peer, Reason, Role, Posts, Current);
                tell -> {tell, Peer, Reason};
                fail -> {abort, cause(Peer, Reason, Current)}
            end;
        (_, Decided) ->
            Decided
    end,
    lists:foldl(Step, {ok, [], Failure}, lists:keysort(1, maps:to_list(Down))).

-spec judge(role(), idle | busy, mixed_choice_role:role(), #failure{}) ->
    carry_on | stuck | tell | fail.
judge(Peer, Status, Role, Failure) ->
    Moves = mixed_choice_role:moves(Role),
    case lists:any(tolerant(turn, Peer, Failure), Moves) of
        true ->
            case mixed_choice_role:can_take_event(Role) of
                true -> tell;
                false -> carry_on
            end;
        false ->
            Waits = Status =:= idle andalso waits_for(Peer, Role),
            case {is_too_late(Peer, Role, Failure), Waits} of
                {true, _} -> fail;
                {false, false} -> carry_on;
                {false, true} -> await_rescue(Peer, Role, Failure)
            end
    end.

-spec tolerant(turn | switch, role(), #failure{}) -> fun((move()) -> boolean()).
tolerant(Kind, Peer, #failure{description = Description}) ->
    mixed_choice_machine:tolerant(Kind, Peer, Description).

%% Whether this role, an observer that cannot turn now, can no longer excuse the peer in time.
-spec is_too_late(role(), mixed_choice_role:role(), #failure{}) -> boolean().
is_too_late(Peer, _, #failure{excuses = Excuses}) when is_map_key(Peer, Excuses) ->
    false;
is_too_late(Peer, Role, #failure{name = Name, observers = Observers, stuck = Stuck} = Failure) ->
    Passed = [
        Verdict
     || Verdict <- verdicts(Peer, Stuck, Role), Verdict =:= ready orelse Verdict =:= stale
    ],
    Passed =/= [] orelse
        (map_get(Peer, Observers) =:= [Name] andalso
            not mixed_choice_machine:reaches(
                tolerant(turn, Peer, Failure),
                mixed_choice_role:state(Role),
                mixed_choice_role:machine(Role)
            )).

%% A switch counts: if the dead peer was to relay it, nothing else would come.
-spec waits_for(role(), mixed_choice_role:role()) -> boolean().
waits_for(Peer, Role) ->
    Allowed = mixed_choice_machine:allowed(mixed_choice_role:moves(Role)),
    not mixed_choice_role:is_paused(Role) andalso
        [From || {take, From, _} <- Allowed, From =:= Peer] =/= [].

-spec await_rescue(role(), mixed_choice_role:role(), #failure{}) -> carry_on | stuck | fail.
await_rescue(Peer, Role, #failure{heard = Heard} = Failure) ->
    Verdicts = verdicts(Peer, Heard, Role),
    CanSwitch = lists:any(tolerant(switch, Peer, Failure), mixed_choice_role:moves(Role)),
    case {CanSwitch, lists:keymember(switch, 1, Verdicts), lists:member(early, Verdicts)} of
        {false, _, _} -> fail;
        {true, true, _} -> carry_on;
        {true, false, true} -> fail;
        {true, false, false} -> stuck
    end.

-spec verdicts(role(), #{{role(), role()} => tag()}, mixed_choice_role:role()) ->
    [ready | early | stale | {switch, mixed_choice_machine:mixed()}].
verdicts(Peer, Notices, Role) ->
    Commitments = mixed_choice_role:commitments(Role),
    [
        mixed_choice_nif:stale(Commitments, Tag)
     || {{About, _}, Tag} <- maps:to_list(Notices), About =:= Peer
    ].

-spec complain(role(), term(), mixed_choice_role:role(), [post()], #failure{}) ->
    {ok, [post()], #failure{}}.
complain(Peer, Reason, Role, Posts, Failure) ->
    #failure{name = Name, observers = Observers, said = Said} = Failure,
    Tag = mixed_choice_commitments:tag(mixed_choice_role:commitments(Role)),
    More = [
        {Observer, {stuck, Peer, Reason, Name, Tag}}
     || maps:find(Peer, Said) =/= {ok, Tag}, Observer <- map_get(Peer, Observers), Observer =/= Name
    ],
    {ok, Posts ++ More, Failure#failure{said = Said#{Peer => Tag}}}.
