%% @private Decides, for one role, whether it can carry on without a peer that has died.
%%
%% Only a peer that some right side counts as failed is tolerated, and its death matters only if
%% somebody waits for it. Its observer should turn to that side, which *excuses* it. The turn may
%% come too late for a role that already waits, and neither role can tell that alone. So the
%% observer announces each excuse, and a waiting role tells the observer where it is *stuck*.
%% Whoever can see that no rescue is coming ends the session. In doubt they end it too: a clear
%% exit is better than a hang.
-module(mixed_choice_failure).

-export([down/3, notice/2, went_right/4, told/3, is_down/2, excused/1, suspects/1]).
-export([review/4, wait/5]).

-export_type([failure/0, notice/0]).

-include("../protocol/mixed_choice_machine.hrl").

-type role() :: mixed_choice:role().
-type tag() :: mixed_choice_commitments:tag().
-type commitments() :: mixed_choice_commitments:commitments().
-type machine() :: mixed_choice_machine:machine().
-type notice() ::
    {excused, Failed :: role(), By :: role(), tag()}
    | {stuck, Failed :: role(), Reason :: term(), By :: role(), tag()}.
-type post() :: {To :: role(), notice()}.

-record(failure, {
    down = #{} :: #{role() => Reason :: term()},
    %% This role's own turns that excuse a peer.
    excuses = #{} :: #{role() => tag()},
    %% The latest notices, by the failed role and the sender.
    heard = #{} :: #{{role(), role()} => tag()},
    stuck = #{} :: #{{role(), role()} => tag()},
    %% Where this role last said that it was stuck.
    said = #{} :: #{role() => tag()},
    %% The death that its callback was last told of, and how many messages it had sent by then.
    told = none :: {role(), non_neg_integer()} | none
}).

%% `none' until a peer has died or has been excused, so that it costs nothing before.
-type failure() :: #failure{} | none.

%%% What has happened

-spec down(role(), term(), failure()) -> failure().
down(Peer, Reason, none) ->
    down(Peer, Reason, #failure{});
down(Peer, Reason, #failure{down = Down} = Failure) ->
    Failure#failure{down = maps:merge(#{Peer => Reason}, Down)}.

-spec notice(notice(), failure()) -> failure().
notice(Notice, none) ->
    notice(Notice, #failure{});
notice({excused, Peer, By, Tag}, #failure{heard = Heard} = Failure) ->
    Failure#failure{heard = Heard#{{Peer, By} => Tag}};
notice({stuck, Peer, Reason, By, Tag}, #failure{stuck = Stuck} = Failure) ->
    down(Peer, Reason, Failure#failure{stuck = Stuck#{{Peer, By} => Tag}}).

%% Going right at an earlier frame undoes the excuses made after it.
-spec went_right(mixed_choice_machine:mixed(), tag(), machine(), failure()) ->
    {[post()], failure()}.
went_right(Mixed, Tag, #{description := #{role := Name, roles := Roles} = Description}, Failure) ->
    #{mixed := #{Mixed := #{observer := Observer, failed := Failed}}} = Description,
    case {[Peer || Observer =:= Name, Peer <- Failed], Failure} of
        {[], none} ->
            {[], none};
        {New, _} ->
            Posts = [
                {To, {excused, Peer, Name, Tag}}
             || Peer <- New, {To, _} <- Roles, To =/= Name, To =/= Peer
            ],
            {Posts, excuse(New, Tag, Failure)}
    end.

-spec excuse([role()], tag(), failure()) -> failure().
excuse(New, Tag, none) ->
    excuse(New, Tag, #failure{});
excuse(New, Tag, #failure{excuses = Excuses} = Failure) ->
    Frame = mixed_choice_commitments:frame(Tag),
    Kept = maps:filter(fun(_, At) -> mixed_choice_commitments:frame(At) < Frame end, Excuses),
    Failure#failure{excuses = maps:merge(maps:from_keys(New, Tag), Kept)}.

-spec told(role(), Sent :: non_neg_integer(), #failure{}) -> failure().
told(Peer, Sent, Failure) -> Failure#failure{told = {Peer, Sent}}.

-spec is_down(role(), failure()) -> boolean().
is_down(_, none) -> false;
is_down(Peer, #failure{down = Down}) -> is_map_key(Peer, Down).

-spec excused(failure()) -> [role()].
excused(none) -> [];
excused(#failure{excuses = Excuses}) -> maps:keys(Excuses).

%% The peers that any observer has counted as failed, as far as this role has heard.
-spec suspects(failure()) -> [role()].
suspects(none) ->
    [];
suspects(#failure{heard = Heard} = Failure) ->
    excused(Failure) ++ [Peer || {Peer, _} <- maps:keys(Heard)].

%%% What follows from it

%% Looks at a role between two steps. An observer that can turn is to be told, and must then send.
-spec review(#state{}, {commitments(), Sent :: non_neg_integer()}, machine(), failure()) ->
    carry_on | {tell | ignored | too_late, role(), Reason :: term()}.
review(_, _, _, none) ->
    carry_on;
review(_, {_, Sent}, _, #failure{told = {Peer, Sent}, down = Down}) ->
    {ignored, Peer, map_get(Peer, Down)};
review(State, {Commitments, _}, Machine, #failure{down = Down} = Failure) ->
    Verdict = fun(Peer) ->
        case mixed_choice_machine:excusing(turn, Peer, State, Machine) of
            [] -> [too_late || is_too_late(Peer, Commitments, Failure)];
            _ -> [tell]
        end
    end,
    hd([{V, Peer, Reason} || {Peer, Reason} <- sorted(Down), V <- Verdict(Peer)] ++ [carry_on]).

%% Whether a role is stuck in a round that this observer has already decided for the left.
-spec is_too_late(role(), commitments(), #failure{}) -> boolean().
is_too_late(Peer, Commitments, #failure{excuses = Excuses, stuck = Stuck}) ->
    not is_map_key(Peer, Excuses) andalso
        [V || V <- verdicts(Peer, Stuck, Commitments), V =:= ready orelse V =:= stale] =/= [].

%% Looks at a role that can do no more until a message comes. A switch from the dead peer counts as
%% waiting for it: if it was to pass that on, nothing else would come.
-spec wait(#state{}, commitments(), Playing :: [role()], machine(), failure()) ->
    {[post()], failure()} | {too_late, role(), Reason :: term()}.
wait(_, _, _, _, none) ->
    {[], none};
wait(#state{inputs = Inputs} = State, Commitments, Playing, Machine, #failure{} = Failure0) ->
    Judge = fun
        ({Peer, Reason}, {Posts, Failure}) ->
            #{failable := #{Peer := All}} = Machine,
            Observers = [Observer || Observer <- All, lists:member(Observer, Playing)],
            CanSwitch = mixed_choice_machine:excusing(switch, Peer, State, Machine) =/= [],
            case CanSwitch andalso rescue(verdicts(Peer, Failure#failure.heard, Commitments)) of
                coming -> {Posts, Failure};
                unknown when Observers =/= [] ->
                    Name = map_get(role, map_get(description, Machine)),
                    Stuck = {stuck, Peer, Reason, Name, mixed_choice_commitments:tag(Commitments)},
                    complain(Stuck, Observers, Posts, Failure);
                _ ->
                    {too_late, Peer, Reason}
            end;
        (_, Decided) ->
            Decided
    end,
    Awaited = maps:with([Peer || #move{peer = Peer} <- Inputs], Failure0#failure.down),
    lists:foldl(Judge, {[], Failure0}, sorted(Awaited)).

%% From the excuses that the role has heard of.
-spec rescue([term()]) -> coming | out_of_reach | unknown.
rescue(Verdicts) ->
    case {lists:keymember(switch, 1, Verdicts), lists:member(early, Verdicts)} of
        {true, _} -> coming;
        {false, true} -> out_of_reach;
        {false, false} -> unknown
    end.

-spec complain(notice(), [role()], [post()], #failure{}) -> {[post()], #failure{}}.
complain({stuck, Peer, _, _, Tag} = Stuck, Observers, Posts, #failure{said = Said} = Failure) ->
    More = [{Observer, Stuck} || maps:find(Peer, Said) =/= {ok, Tag}, Observer <- Observers],
    {Posts ++ More, Failure#failure{said = Said#{Peer => Tag}}}.

-spec verdicts(role(), #{{role(), role()} => tag()}, commitments()) -> [term()].
verdicts(Peer, Notices, Commitments) ->
    [
        mixed_choice_nif:stale(Commitments, Tag)
     || {{About, _}, Tag} <- maps:to_list(Notices), About =:= Peer
    ].

-spec sorted(#{role() => term()}) -> [{role(), term()}].
sorted(Down) -> lists:keysort(1, maps:to_list(Down)).
