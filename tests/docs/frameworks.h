/* Stand-ins for cFS, F Prime and the user's own code, so that the sketches of docs/embedding.md compile. */
#include <string.h>

#include "fsw.h"

#ifdef __cplusplus
typedef int FwIndexType;
typedef uint32_t U32;
int toEstimate(const fsw_gnss_output &);
struct Navigation {
    void schedIn_handler(FwIndexType, U32), dispatchCurrentMessages();
    void log_WARNING_HI_StepRefused(int32_t), estimateOut_out(int, int);
    int64_t gpsTimeNs();
    fsw_gnss m_navigator;
    fsw_gnss_input m_input;
    fsw_gnss_output m_output;
};
#else
enum { CFE_SUCCESS, CFE_SB_PEND_FOREVER, CFE_EVS_EventType_ERROR, NAV_REFUSED_EID };
int CFE_ES_RunLoop(uint32_t *), CFE_SB_ReceiveBuffer(void **, int, int), CFE_ES_CopyToCDS(int, const void *);
int CFE_EVS_SendEvent(int, int, const char *, ...);
void fill_input(fsw_gnss_input *, const void *), publish_estimate(const fsw_gnss_output *);
fsw_gnss navigator;
fsw_gnss_input input;
fsw_gnss_output output;
uint8_t checkpoint[FSW_GNSS_CHECKPOINT_BYTES];
uint32_t run_status, length;
void *message;
int pipe, store;
#endif
