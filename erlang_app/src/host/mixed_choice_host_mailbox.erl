%% @private Receives a host's mail, at a cost that does not depend on what the mailbox held before.
%%
%% The VM can skip the mail that is older than a reference, if the code that makes the reference
%% leaves a mark in the mailbox, and each `receive' starts from that mark. The compiler writes those
%% instructions only where it sees a new reference flow into a `receive', and it removes the mark
%% where that flow ends. A host's reference flows through the user's code, which it cannot see. So
%% mark/1 shows it a flow that never ends, and new_id/0 leaves that by a throw.
%%
%% Only speed depends on this, and `make bench' measures it. The VM keeps the latest eight marks of
%% a process, so one that is left behind does no harm.
-module(mixed_choice_host_mailbox).

-export([new_id/0, take/2, take_serving/2, flush/1, flush/2]).
%% Exported so that the compiler cannot see what `Escape' does.
-export([mark/1]).

-include("../session/mixed_choice_wire.hrl").

-define(FEW, 8).

%% A mark costs more than passing over a few messages.
-spec new_id() -> reference().
new_id() ->
    case process_info(self(), message_queue_len) of
        {message_queue_len, Length} when Length < ?FEW ->
            make_ref();
        _ ->
            try
                ?MODULE:mark(fun erlang:throw/1)
            catch
                throw:Id -> Id
            end
    end.

-spec mark(Escape :: fun((reference()) -> term())) -> no_return().
mark(Escape) ->
    Id = make_ref(),
    _ = Escape(Id),
    never_run(Id).

-spec never_run(reference()) -> no_return().
never_run(Id) ->
    flush(Id, take(Id, infinity)),
    flush(Id),
    never_run(Id).

%% The next mail for the sessions that a host has opened.
-spec take(Id :: reference() | none, timeout()) -> tuple() | timeout.
take(Id, Timeout) ->
    receive
        ?MESSAGE({Id, _}, _, _) = Mail -> Mail;
        ?NOTICE({Id, _}, _) = Mail -> Mail;
        ?DOWN({Id, _}, _, _) = Mail -> Mail;
        ?TIMER({Id, _}, _, _) = Mail -> Mail
    after Timeout -> timeout
    end.

%% The same for a host that serves. Its clients know nothing of its id.
-spec take_serving(Id :: reference() | none, timeout()) -> tuple() | timeout.
take_serving(Id, Timeout) ->
    receive
        ?MESSAGE(Key, _, _) = Mail when not is_tuple(Key); element(1, Key) =:= Id -> Mail;
        ?NOTICE(Key, _) = Mail when not is_tuple(Key); element(1, Key) =:= Id -> Mail;
        ?DOWN(Key, _, _) = Mail when not is_tuple(Key); element(1, Key) =:= Id -> Mail;
        ?TIMER(Key, _, _) = Mail when not is_tuple(Key); element(1, Key) =:= Id -> Mail
    after Timeout -> timeout
    end.

%% Drops the mail of all the sessions that a host has opened.
-spec flush(Id :: reference() | none) -> ok.
flush(none) ->
    ok;
flush(Id) ->
    case take(Id, 0) of
        timeout -> ok;
        _ -> flush(Id)
    end.

%% Or of one of them.
-spec flush(Id :: reference() | none, Session :: term()) -> ok.
flush(none, _) ->
    ok;
flush(Id, Session) ->
    receive
        ?MESSAGE({Id, Session}, _, _) -> flush(Id, Session);
        ?NOTICE({Id, Session}, _) -> flush(Id, Session);
        ?DOWN({Id, Session}, _, _) -> flush(Id, Session);
        ?TIMER({Id, Session}, _, _) -> flush(Id, Session)
    after 0 -> ok
    end.
